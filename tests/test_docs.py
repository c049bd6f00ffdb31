"""The manual's code runs, its links resolve, and the public API is documented."""

import importlib
import inspect
import re
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

import pvdecomp
from pvdecomp.cli import app

matplotlib.use("Agg")
ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PACKAGES = [
    "decomposition",
    "evaluation",
    "forecasting",
    "lags",
    "metrics",
    "optimizers",
    "papers",
    "report",
    "solar",
    "weather",
]
PUBLIC = {
    name: getattr(module, name)
    for module in [pvdecomp, *(importlib.import_module(f"pvdecomp.{one}") for one in PACKAGES)]
    for name in module.__all__
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, example, tmp_path, monkeypatch):
    """Blocks marked python or bash are run. Those marked sh install, or take minutes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for name in ("plant", "east", "west"):
        example.iloc[:1480].to_csv(f"{name}.csv")
    text, names = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(
        r"^```(python|bash)\n(.*?)^```", text, re.DOTALL | re.MULTILINE
    ):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.splitlines():
            done = CliRunner().invoke(app, line.removeprefix("pvdecomp "))
            assert done.exit_code == 0, f"{line}\n{done.output}"
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", text):
        assert (page.parent / target).exists(), target
        if anchor:
            assert (
                f"# {anchor.replace('-', ' ')}\n"
                in (page.parent / target).read_text("utf-8").lower()
            )


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_listed_and_has_an_example(name):
    listed = "".join(
        (ROOT / "docs" / page).read_text("utf-8") for page in ("api.md", "intervals.md")
    )
    assert f"`{name}`" in listed
    thing = PUBLIC[name]
    plain = inspect.isclass(thing) and issubclass(thing, Exception | tuple)
    assert plain or not callable(thing) or ">>>" in thing.__doc__
