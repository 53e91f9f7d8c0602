import atexit
import gc
import json
import os
import shutil
import sys
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
    # Most of the tests' time is compilation, which their workers and subprocesses can share.
    os.environ["JAX_COMPILATION_CACHE_DIR"] = tempfile.mkdtemp(prefix="jaxcoint-tests-")
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"
    atexit.register(shutil.rmtree, os.environ["JAX_COMPILATION_CACHE_DIR"], ignore_errors=True)
# Compile with less effort where a program does not say otherwise. The results are the same.
_QUICK = "--xla_backend_optimization_level=1"
if version("jaxlib").startswith("0.10."):
    _QUICK += " --xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
os.environ.setdefault("XLA_FLAGS", _QUICK)
gc.set_threshold(200_000, 50, 100)  # tracing makes many objects, and full collections are slow
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data, which may not be redistributed and so lives beside the project."""
    if not SHARED.is_dir():
        if os.environ.get("JAXCOINT_REQUIRE_DATA"):
            pytest.fail("the real data in ../shared/data is required here, and is missing")
        pytest.skip("needs the real data in ../shared/data")
    return SHARED


@pytest.fixture(scope="session")
def load(shared):
    """Read a plain file of the real data by its path inside the folder."""
    return lambda name: pd.read_csv(shared / name, index_col=0, parse_dates=True)


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    """Run an experiment at its quick setting, into ``tmp_path``, and give its numbers."""

    def run(name):
        monkeypatch.setattr(sys, "argv", [name, "--quick", "--out", str(tmp_path)])
        try:
            import_module(f"experiments.{name}").main()
        finally:
            import_module("jax").config.update("jax_enable_x64", False)
        return json.loads((tmp_path / "numbers.json").read_text(encoding="utf-8"))

    return run
