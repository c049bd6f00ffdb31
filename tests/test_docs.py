"""The manual's code runs and prints what is shown, its links resolve, and its API list is whole."""

import importlib
import inspect
import io
import re
import shlex
import shutil
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from typer.testing import CliRunner

import pvdecomp
from pvdecomp.cli import app
from tests.plants import make_fleet
from tests.weather.service import irradiance

matplotlib.use("Agg")
ROOT = Path(__file__).parent.parent
README = ROOT / "README.md"
MANUAL = [ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
PACKAGES = [
    "decomposition",
    "evaluation",
    "forecasting",
    "lags",
    "metrics",
    "operation",
    "optimizers",
    "papers",
    "report",
    "solar",
    "weather",
]
PUBLIC = {
    name: getattr(module, name)
    for module in [pvdecomp, *(importlib.import_module(f"pvdecomp.{name}") for name in PACKAGES)]
    for name in module.__all__
}
# A block of code, and its output if a block of text follows directly.
EXAMPLE = re.compile(r"^```(python|bash)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.S | re.M)
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)")
# Rounding differs between processors and library versions, and can end a sifting or steer a search
# differently. A printed number may be this share away from the one that is shown.
TOLERANCE = 0.02


def write_exports(frame):
    """Write the files that the page on data reads."""
    power = frame["power"].tz_localize(None).rename("Power (W)").rename_axis("time")
    times = power.index
    power.groupby([times.date, times.strftime("%H:%M")]).first().unstack().to_csv("days.csv")
    parts = {name: getattr(times, name) for name in ("year", "month", "day", "hour", "minute")}
    pd.DataFrame(parts | {power.name: power}).to_csv("parts.csv", index=False)
    ends = (times + pd.Timedelta("15min")).strftime("%H:%M")
    power.set_axis(times.strftime("%d.%m.%Y %H:%M - ") + ends).to_csv("ranges.csv")
    pd.concat({1: power, 2: power / 2}, names=["site"]).to_csv("sites.csv")
    pd.DataFrame({"Inverter 1 (W)": power, "Inverter 2 (W)": power}).to_csv("inverters.csv")
    power.reset_index().to_json("portal.json", orient="records", date_format="iso")
    counter = (power.clip(lower=0).cumsum() / 4000).rename("Total (kWh)")
    counter.set_axis(times + pd.to_timedelta(times.minute * 8, "s")).to_csv("counter.csv")
    Path("exports").mkdir()
    for day, readings in power.groupby(times.date):
        readings.to_csv(f"exports/{day}.csv.gz")


@pytest.fixture(scope="module")
def user_files(example, tmp_path_factory):
    """A folder with every file that the manual's examples read."""
    folder = tmp_path_factory.mktemp("user_files")
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.chdir(folder)
        for name in ("plant", "east", "west"):
            example["2016-07-07":"2016-07-16 09:45"].to_csv(f"{name}.csv")
        # A plant under the sky of the weather service's stand-in, up to the present.
        times = pd.date_range(end=pd.Timestamp.now("UTC").floor("h"), periods=700, freq="h")
        pd.Series(irradiance(times) / 100, times, name="Power (kW)").to_csv("roof.csv")
        pd.Series(irradiance(times) / 100, times, name="Power (kW)").tail(400).to_csv("farm.csv")
        times = times.union(times.shift(72))
        pd.Series(irradiance(times), times, name="ghi").to_csv("weather.csv")
        daily_errors = 1 + 0.05 * (times.day % 5 - 2)
        vendor = pd.Series(irradiance(times) * daily_errors / 1e5, times, name="Forecast (MW)")
        vendor.to_csv("vendor.csv")
        write_exports(example.iloc[:288])
        make_fleet(2, days=11, step="h")[:-14].to_csv("homes.csv")
    return folder


def run_command(line):
    """Run a shell line, which calls pvdecomp or ``python -c``, and print its standard output."""
    program, *arguments = shlex.split(line)
    if program == "python":
        flag, code = arguments
        assert flag == "-c", line
        exec(code, {})
        return
    assert program == "pvdecomp", line
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0, f"{line}\n{result.output}"
    print(result.stdout, end="")


def words_and_numbers(text):
    """Return the words of a text, with a 0 in each number's place, and the numbers."""
    return NUMBER.sub("0", text).split(), [float(number) for number in NUMBER.findall(text)]


def run_examples(page):
    """Run a page's blocks of python and bash in order. Return how many outputs were compared."""
    for tariff in re.findall(r"^```toml\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)[:1]:
        Path("tariff.toml").write_text(tariff)
    variables = {}
    n_compared = 0
    for language, code, shown in EXAMPLE.findall(page.read_text("utf-8")):
        with redirect_stdout(io.StringIO()) as output:
            if language == "python":
                exec(compile(code, page.name, "exec"), variables)
            else:
                for line in code.splitlines():
                    run_command(line)
        if shown:
            words, numbers = words_and_numbers(output.getvalue())
            shown_words, shown_numbers = words_and_numbers(shown)
            assert words == shown_words, output.getvalue()
            assert numbers == pytest.approx(shown_numbers, rel=TOLERANCE), output.getvalue()
            n_compared += 1
    return n_compared


@pytest.mark.usefixtures("short_training")  # it shows no result of the default model
def test_the_readme_runs_as_written_in_an_empty_folder(tmp_path, monkeypatch):
    """Its ``pvdecomp demo`` runs in ``tests/cli``, also in an empty folder."""
    folder = tmp_path / "empty"
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    with pytest.warns(pvdecomp.LookAheadWarning, match="published protocol"):
        assert run_examples(README) == README.read_text("utf-8").count("```text") > 0
    assert sorted(path.name for path in folder.iterdir()) == ["plant.csv", "plant.html"]


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
@pytest.mark.usefixtures("short_training", "quick_figures")  # no page shows their results
def test_a_pages_examples_run(page, user_files, tmp_path, monkeypatch, service):
    shutil.copytree(user_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    assert run_examples(page) == page.read_text("utf-8").count("```\n\n```text")


def anchors_of(page):
    """Return the anchors of a page's headings, as GitHub and the site make them."""
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [README, *MANUAL], ids=lambda page: page.name)
def test_a_pages_links_resolve(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors_of(linked), f"{target}#{anchor}"


def test_the_readme_and_the_site_list_every_page_in_the_same_groups():
    pages = {page.stem for page in ROOT.glob("docs/*.md")} - {"index", "contributing"}
    table = README.read_text("utf-8").partition("\n## Manual\n")[2]
    menu = (ROOT / "docs" / "index.md").read_text("utf-8")
    in_readme = re.findall(r"(?<=\| \*\*)[\w ]+|(?<=docs/)[\w-]+", table)
    groups = re.findall(r":caption: (.+)", menu)
    entries = re.findall(r"(?:^:caption: |^|<)([\w -]+)>?$", menu, re.M)
    assert in_readme == [entry for entry in entries if entry in pages or entry in groups]
    assert pages <= set(in_readme)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_listed_and_has_an_example(name):
    listed = "".join(
        (ROOT / "docs" / page).read_text("utf-8") for page in ("api.md", "intervals.md")
    )
    assert f"`{name}`" in listed
    thing = PUBLIC[name]
    plain = inspect.isclass(thing) and issubclass(thing, Exception | tuple)
    assert plain or not callable(thing) or ">>>" in thing.__doc__
