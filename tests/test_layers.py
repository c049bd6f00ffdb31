"""Imports point down the layers, and optional or fragile libraries stay in one place."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import pvdecomp

ROOT = Path(pvdecomp.__file__).parent
LAYERS = [
    "__init__ __main__",
    "cli",
    "report",
    "papers",
    "evaluation",
    "forecasting",
    "storage",
    "plant",
    "weather",
    "solar",
    "data",
    "reading",
    "ensemble intervals",
    "model_selection",
    "decomposition learners feature_selection",
    "optimizers metrics",
    "lags",
    "_utils exceptions findings",
]
DEPTH = {package: depth for depth, names in enumerate(LAYERS) for package in names.split()}
HOMES = {
    "mealpy": {"_mealpy"},
    "torch": {"_torch", "_modules", "_adam"},
    "skorch": {"_torch"},
    "pywt": {"_wavelets"},
    "PyEMD": {"_pyemd"},
    "lightgbm": {"_trees"},
    "skops": {"_members"},
    "urllib": {"_http", "_open_meteo"},
    "distributed": {"_fleet"},
}


def imports(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("path", sorted(ROOT.rglob("*.py")), ids=lambda p: str(p.relative_to(ROOT)))
def test_imports(path):
    own = path.relative_to(ROOT).parts[0].removesuffix(".py")
    for library, *names in imports(path):
        if library == "pvdecomp" and names and names[0] != own:
            bottom = DEPTH[own] == len(LAYERS) - 1
            assert DEPTH.get(names[0], 2) > DEPTH[own] - bottom, f"{own} imports {names[0]}"
        assert path.stem in HOMES.get(library, {path.stem}), f"{library} belongs elsewhere"
        assert library != "sklearn" or not any(name.startswith("_") for name in names)
