"""Imports point one way, between folders and between files. Lazy ones count too."""

import ast
import graphlib
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "jaxcoint"
SHARED = {"_base", "_data", "_calibration", "_display", "kernels"}
MAY_IMPORT = {
    "kernels": set(),
    "_base": set(),
    "_data": {"_base"},
    "_calibration": {"_base", "kernels"},
    "_display": {"_base", "_data"},
    "_files": {"_base", "_data"},
}
# Each feature may import the shared folders and the features before it.
FEATURES = [
    "_forecast",
    "_pair",
    "_system",
    "_monitor",
    "_regimes",
    "_screen",
    "_backtest",
    "_book",
]
MAY_IMPORT |= {name: SHARED | set(FEATURES[:n]) for n, name in enumerate(FEATURES)}
MAY_IMPORT["_cli"] = SHARED - {"kernels"} | {"_files", *FEATURES}
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "write imports in full"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in FILES else node.module for name in names)


IMPORTS = {module: set(imported_by(path)) for module, path in FILES.items()}


def within(folder):
    return [
        (module, other)
        for module, others in IMPORTS.items()
        for other in others
        if module.split(".")[1:2] == [folder]
    ]


def test_no_files_import_one_another_in_a_circle():
    graphlib.TopologicalSorter({m: others - {m} for m, others in IMPORTS.items()}).prepare()


@pytest.mark.parametrize("folder", sorted(p.parent.name for p in PACKAGE.glob("*/__init__.py")))
def test_a_folder_imports_only_those_below_it(folder):
    assert folder == "kernels" or folder.startswith("_")
    for module, other in within(folder):
        if other.startswith("jaxcoint."):
            assert other.split(".")[1] in MAY_IMPORT[folder] | {folder}, f"{module} imports {other}"


def test_the_kernels_need_only_jax_and_its_kin():
    outside = {other.split(".")[0] for _, other in within("kernels")} - sys.stdlib_module_names
    assert {"jax"} <= outside <= {"jax", "jaxcoint", "jaxtyping", "numpy", "optax"}
