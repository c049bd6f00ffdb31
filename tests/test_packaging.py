"""The project declares what it imports, and states one version."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import pvdecomp

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def plain(requirement):
    return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")


def imported_in(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


@pytest.fixture(scope="module")
def providers():
    """The installed distributions that provide each top-level module."""
    return packages_distributions()


@pytest.mark.parametrize(
    ("folder", "extras"),
    [
        ("pvdecomp", ["neural", "dask", "optuna"]),
        ("examples", ["neural"]),
        ("tests", ["neural", "dask", "optuna", "test"]),
    ],
)
def test_every_package_that_is_imported_is_declared(folder, extras, providers):
    optional = [one for extra in extras for one in PROJECT["optional-dependencies"][extra]]
    declared = set(map(plain, PROJECT["dependencies"] + optional))
    foreign = set(imported_in(folder)) - sys.stdlib_module_names - {"pvdecomp", "tests"}
    assert foreign
    assert not {
        one for one in foreign if declared.isdisjoint(map(plain, providers.get(one, [one])))
    }


def test_the_citation_names_this_version():
    assert f"\nversion: {pvdecomp.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
