import io
import json
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvdecomp import PVForecaster, read_plant
from pvdecomp.cli._output import show
from tests.cli.flags import QUICK
from tests.plants import make_plant

pytestmark = pytest.mark.usefixtures("short_training_in_module")

COMMANDS = ["demo", "inspect", "decompose", "backtest", "fit", "forecast", "reproduce"]


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "pvdecomp", "backtest", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numpy", "pandas", "scipy", "numba", "sklearn"}


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(run, command):
    assert run(f"{command} --help").stdout.count(f"pvdecomp {command} ") >= 2


def test_the_demo_needs_no_torch(tmp_path):
    code = "import sys, pvdecomp.cli as c; c.app(['demo'], standalone_mode=False)"
    code += "; print('torch' in sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert "beats the simple rules" in done.stdout and "without decomposition" in done.stdout
    assert done.stdout.endswith("False\n")
    assert (tmp_path / "pvdecomp-demo.png").read_bytes().startswith(b"\x89PNG")


def test_a_forecast_and_its_bounds_are_rounded_alike(capsys):
    show(pd.DataFrame({"forecast": [1961.2], "lower_90": [1e-3], "upper_90": [3801.4], "r": [0.5]}))
    assert capsys.readouterr().out.split()[-4:] == ["1,961", "0", "3,801", "0.500"]


def test_forecast_equals_the_library_and_a_saved_model(run):
    frame = read_plant("plant.csv")
    expected = PVForecaster(4, past=["ghi"], random_state=0).fit(frame).predict(frame)
    direct = run("forecast plant.csv --format csv --plot forecast.svg")
    assert "Not using 'nwp'" in direct.stderr and Path("forecast.svg").exists()
    assert_allclose(table(direct).iloc[:, 2:], expected.iloc[:, 2:])
    run("fit plant.csv")
    saved = pd.DataFrame(
        json.loads(run("forecast plant.csv --model plant.pvd --format json").stdout)
    )
    assert_allclose(saved.iloc[:, 2:], expected.iloc[:, 2:])
    assert saved["time"][0] == "2024-05-20T09:00:00"
    assert "lower_90" in run(f"forecast plant.csv --origin 2024-05-15T09:00 {QUICK}").stdout
    assert "its own settings" in run("forecast plant.csv --model plant.pvd --gap 1", 2).stderr


@pytest.mark.usefixtures("quick_figures")
def test_backtest(run):
    shown = run(f"backtest plant.csv --horizon 1 --report report.html {QUICK}").stdout
    assert "smart persistence" in shown
    assert "Forecast test: plant.csv" in Path("report.html").read_text()
    flags = "--by lead --horizon 2 --level 50 --format csv --forecasts all.csv"
    by_lead = table(run(f"backtest plant.csv {flags}"))
    assert len(by_lead) == 6 * 2 and by_lead["coverage_50"].count() == 2
    assert {"model", "actual", "lower_50"} <= set(pd.read_csv("all.csv"))


@pytest.mark.parametrize("paper", ["zeng", "qu", "liang", "yan"])
def test_a_paper_as_the_model(run, paper):
    found = table(
        run(f"forecast plant.csv --model {paper} --budget smoke --horizon 2 --format csv")
    )
    assert found["forecast"].between(0, 10).all() and len(found) == 2


def test_decompose_sums_to_the_power(run):
    parts = table(run("decompose plant.csv --components 3 --trials 5 --format csv"))
    assert_allclose(parts.iloc[:, 1:].sum(axis=1), pd.read_csv("plant.csv")["power"], atol=1e-9)
    assert "residue" in run("decompose plant.csv --method vmd --plot parts.png").stdout


def test_names_stay_text(run):
    hostile = ["=cmd|' /C calc'!A0", "[bold red]x[/]\x1b[2J", "<script>alert(1)</script> ghi"]
    make_plant(12).set_axis(["power", *hostile], axis=1).to_csv("[red]<b>.csv")
    shown = run("inspect [red]<b>.csv").stdout
    assert "[bold red]x[/]?[2J" in shown and "\x1b" not in shown
    assert table(run("inspect [red]<b>.csv --format csv"))["column"][1] == "'" + hostile[0]
    run(f"backtest [red]<b>.csv --report report.html --horizon 1 {QUICK}")
    page = Path("report.html").read_text()
    assert "&lt;script&gt;" in page and "<script" not in page and "<b>" not in page


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast absent.csv", "absent.csv: No such file"),
        ("forecast plant.csv --power watts", "Choose from 'power', 'ghi'"),
        ("forecast plant.csv --model hippo", "'liang'"),
        ("forecast plant.csv --model plant.csv", "no pvdecomp model"),
        ("fit plant.csv --output plant.csv", "would be overwritten"),
        ("backtest plant.csv --report no/report.html", "does not exist"),
        ("backtest plant.csv --start 0.05", "minimum is 2 days.*was fitting"),
        ("inspect dates.csv", "--dayfirst, --monthfirst"),
    ],
)
def test_errors_are_one_line_on_standard_error(run, line, message):
    Path("dates.csv").write_text("t,P\n01/02/2024 10:00,1\n01/02/2024 11:00,2")
    result = run(f"{line} --format json", 1)
    assert not result.stdout
    assert pd.Series([result.stderr.splitlines()[-1]]).str.contains(f"^Error: .*{message}").item()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("request_to_end", "message", "exit_code"),
    [(signal.SIGINT, b"Interrupted.", 130), (signal.SIGTERM, b"", 143)],
)
def test_ctrl_c_and_kill_end_cleanly(tmp_path, request_to_end, message, exit_code):
    command = [sys.executable, "-m", "pvdecomp", "demo"]

    def restore():  # a shell starts background jobs with the signal ignored
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=restore
    ) as demo:
        demo.stderr.readline()
        demo.send_signal(request_to_end)
        assert (demo.stderr.read().strip(), demo.wait()) == (message, exit_code)
    assert not list(tmp_path.iterdir())


def test_sheets_are_joined_and_an_unused_sheet_is_a_warning_only_if_given(run):
    rows = pd.read_csv("plant.csv")
    with pd.ExcelWriter("years.xlsx") as book:
        rows[:240].to_excel(book, sheet_name="a", index=False)
        rows[240:].to_excel(book, sheet_name="b", index=False)
    sheets = "--sheet a --sheet b --horizon 1h --no-decompose"
    assert f"Read {len(rows):,} steps" in run(f"fit years.xlsx {sheets} -o model.pvd").output
    assert "no effect" not in run("forecast plant.csv --model model.pvd").output
    assert "no effect" in run("forecast plant.csv --model model.pvd --sheet a").output
    batch = run(f"fit plant.csv years.xlsx {sheets} -o models --jobs 1")
    assert "no effect" not in batch.output
    assert "no effect" in run("inspect plant.csv --weather-delay 6h").output
