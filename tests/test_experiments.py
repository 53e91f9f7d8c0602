"""Each experiment runs at its quick setting, and writes its numbers and its figure."""

import json
import sys
from importlib import import_module
from pathlib import Path

import jax
import pytest

NAMES = sorted(path.stem for path in (Path(__file__).parents[1] / "configs").glob("*.toml"))
MAKE_TABLES = {"calibrate", "regime_tables"}
NEED_DATA = {"paper_regimes", "regime_history"}


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_the_quick_setting(name, tmp_path, monkeypatch, request):
    if name in NEED_DATA:
        request.getfixturevalue("shared")
    monkeypatch.setattr(sys, "argv", [name, "--quick", "--out", str(tmp_path)])
    try:
        import_module(f"experiments.{name}").main()
    finally:
        jax.config.update("jax_enable_x64", False)
    assert json.loads((tmp_path / "numbers.json").read_text(encoding="utf-8"))
    assert name in MAKE_TABLES or any(tmp_path.glob("*.png"))
