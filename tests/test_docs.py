"""The manual's code runs, its links resolve, and the public API is documented."""

import importlib
import inspect
import re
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
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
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
    for module in [pvdecomp, *(importlib.import_module(f"pvdecomp.{one}") for one in PACKAGES)]
    for name in module.__all__
}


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
    for day, own in power.groupby(times.date):
        own.to_csv(f"exports/{day}.csv.gz")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, example, tmp_path, monkeypatch, service):
    """Blocks marked python or bash are run. Those marked sh install, or take minutes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for name in ("plant", "east", "west"):
        example.iloc[:1480].to_csv(f"{name}.csv")
    # A plant under the sky of the weather service's stand-in, up to the present.
    times = pd.date_range(end=pd.Timestamp.now("UTC").floor("h"), periods=700, freq="h")
    pd.Series(irradiance(times) / 100, times, name="Power (kW)").to_csv("roof.csv")
    times = times.union(times.shift(72))
    pd.Series(irradiance(times), times, name="ghi").to_csv("weather.csv")
    write_exports(example.iloc[:288])
    make_fleet(2, days=11, step="h")[:-14].to_csv("homes.csv")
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
            headings = (page.parent / target).read_text("utf-8").lower().replace(",", "")
            assert f"# {anchor.replace('-', ' ')}\n" in headings, anchor


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_listed_and_has_an_example(name):
    listed = "".join(
        (ROOT / "docs" / page).read_text("utf-8") for page in ("api.md", "intervals.md")
    )
    assert f"`{name}`" in listed
    thing = PUBLIC[name]
    plain = inspect.isclass(thing) and issubclass(thing, Exception | tuple)
    assert plain or not callable(thing) or ">>>" in thing.__doc__
