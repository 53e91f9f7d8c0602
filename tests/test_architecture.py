"""Imports point one way."""

import ast
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "jaxcoint"
MAY_IMPORT = {
    "cli": {"files", "display", "analysis", "helpers"},
    "analysis": {"calibration", "kernels", "display", "helpers"},
    "display": {"helpers"},
    "files": {"helpers"},
    "calibration": set(),
    "kernels": set(),
    "helpers": set(),
}


def layer(module):
    part = module.split(".")[1]
    return part if part in MAY_IMPORT else "helpers"


def imports(node):
    """The modules that a file imports at run time."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "write imports in full"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


def imports_of(own):
    paths = PACKAGE.glob("_[a-z]*.py") if own == "helpers" else (PACKAGE / own).rglob("*.py")
    found = [(p.name, m) for p in paths for m in imports(ast.parse(p.read_text(encoding="utf-8")))]
    assert found
    return found


@pytest.mark.parametrize("own", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(own):
    for name, module in imports_of(own):
        if module.startswith("jaxcoint."):
            assert layer(module) in MAY_IMPORT[own] | {own}, f"{own}/{name} imports {module}"


def test_the_kernels_need_only_jax_and_its_kin():
    outside = {
        module.split(".")[0] for _, module in imports_of("kernels")
    } - sys.stdlib_module_names
    assert outside <= {"jax", "jaxcoint", "jaxtyping", "numpy", "optax"}
