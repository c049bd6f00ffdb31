"""Imports point down the layers, and optional or fragile libraries stay in one place."""

import ast
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import pytest

import pvdecomp

ROOT = Path(pvdecomp.__file__).parent
LAYERS = [
    "__init__ __main__",
    "cli",
    "report",
    "papers operation",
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
    "placement",
    "lags",
    "_utils exceptions findings",
]
DEPTH = {package: depth for depth, names in enumerate(LAYERS) for package in names.split()}
MOST_PRIVATE_IMPORTS = 38  # lower it when you can, and never raise it
HOMES = {
    "mealpy": {"_mealpy"},
    "torch": {"_torch", "_modules", "_layers", "_adam", "_chronos"},
    "skorch": {"_torch"},
    "optuna": {"_optuna"},
    "pywt": {"_wavelets"},
    "PyEMD": {"_pyemd"},
    "lightgbm": {"_trees"},
    "skops": {"_members"},
    "urllib": {"_http", "_open_meteo"},
    "distributed": {"_cluster"},
    "sqlite3": {"_database", "_record"},
}


@cache
def all_nodes(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def imports(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in all_nodes(path):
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


def nodes(kind):
    for path in ROOT.rglob("*.py"):
        own = path.relative_to(ROOT).parts[0].removesuffix(".py")
        yield from ((own, path, node) for node in all_nodes(path) if isinstance(node, kind))


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_few_imports_reach_inside_another_package():
    found = []
    for own, path, node in nodes(ast.ImportFrom):
        package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
        library, *names = resolve_name("." * node.level + (node.module or ""), package).split(".")
        names += [alias.name for alias in node.names]
        if (
            library == "pvdecomp"
            and names[0] not in (own, "_utils")
            and any(map(is_private, names))
        ):
            found.append(f"{path.relative_to(ROOT)}: {node.module}")
    assert len(found) <= MOST_PRIVATE_IMPORTS, found


def test_no_package_uses_a_private_member_of_anothers_object():
    defined = {(own, node.name) for own, _, node in nodes(ast.FunctionDef)}
    foreign = {
        (own, node.attr)
        for own, _, node in nodes(ast.Attribute)
        if is_private(node.attr) and ast.unparse(node.value) not in ("self", "cls", "super()")
    }
    defined |= {("decomposition", "_no_effect")}
    of_named_tuples = ("_asdict", "_fields", "_make", "_replace")  # public, for all their look
    defined |= {(own, name) for own in DEPTH for name in of_named_tuples}
    # scikit-learn has no public way to ask this of its scorers.
    assert foreign - defined == {("model_selection", "_accept_sample_weight")}


def test_only_the_placement_of_rows_guesses_from_values():
    users = {path.stem for _, path, node in nodes(ast.ImportFrom) if "guessing" in str(node.module)}
    assert users == {"placement"}
