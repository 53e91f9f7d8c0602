"""What every experiment shares: its flags, its TOML file and where its results go."""

import argparse
import json
import os
import platform
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax

from jaxcoint._base.json import jsonable

ROOT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Run:
    """One run of an experiment."""

    config: dict[str, Any]
    out: Path
    data: Path
    quick: bool

    def report(self, numbers: Any) -> None:
        """Print the numbers and write them to ``numbers.json``."""
        text = json.dumps(jsonable(numbers), indent=1, ensure_ascii=False)
        (self.out / "numbers.json").write_text(text + "\n", encoding="utf-8")
        print(text)

    def figure(self, figure: Any, name: str) -> None:
        """Write a matplotlib figure as ``name``.png."""
        figure.savefig(self.out / f"{name.removesuffix('.png')}.png", dpi=130)


def start(name: str, description: str | None) -> Run:
    """Read the flags and the config of ``FEATURE.NAME``, and turn on 64-bit mode."""
    path = name.replace(".", "/")
    parser = argparse.ArgumentParser(f"python -m experiments.{name}", description=description)
    parser.add_argument("--quick", action="store_true", help="use the config's [quick] settings")
    parser.add_argument("--config", type=Path, default=ROOT / "configs" / f"{path}.toml")
    parser.add_argument("--out", type=Path, default=ROOT / "results" / path)
    parser.add_argument(
        "--data", type=Path, default=ROOT.parent / "shared" / "data", help="the real data"
    )
    flags = parser.parse_args()
    config = tomllib.loads(flags.config.read_text(encoding="utf-8"))
    quick = config.pop("quick", {})
    flags.out.mkdir(parents=True, exist_ok=True)
    jax.config.update("jax_enable_x64", True)
    return Run(config | quick if flags.quick else config, flags.out, flags.data, flags.quick)


def hardware() -> str:
    """The processor, JAX's devices and the versions, in one line."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    devices = jax.local_devices()
    return (
        f"{models[0] if models else platform.processor()}, {os.cpu_count()} cores; "
        f"JAX {jax.__version__} on {len(devices)} × {devices[0].device_kind}; "
        f"Python {platform.python_version()}"
    )
