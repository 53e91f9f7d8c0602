"""Every experiment has a config, and a test in ``tests/experiments`` of what it finds."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TESTS = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/experiments/*.py"))


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("configs/*.toml")))
def test_its_findings_are_checked(name):
    assert (ROOT / "experiments" / f"{name}.py").exists()
    assert f'experiment("{name}")' in TESTS
