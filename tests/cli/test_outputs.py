"""No output is lost, cut or recorded out of order in silence."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from pvdecomp.cli import _findings
from pvdecomp.cli._jobs import Outcome
from pvdecomp.cli._options import Checking, Format
from pvdecomp.cli._output import check_outputs
from pvdecomp.cli._results import Results


@pytest.mark.parametrize(
    "line",
    [
        "forecast plant.csv --output s.csv --energy s.csv",
        "forecast plant.csv --plot s.csv --findings link.csv",
        "backtest plant.csv --report s.csv --forecasts s.csv",
        "fit plant.csv --output s.csv --findings s.csv",
        "decompose plant.csv --output s.csv --plot s.csv",
        "demo --output s.csv --report s.csv",
        "reproduce yan --output s.csv --study s.csv",
    ],
)
def test_two_outputs_that_are_one_file(run, line):
    Path("link.csv").symlink_to("s.csv")
    assert "are one file" in run(line, 1).stderr
    assert not Path("s.csv").exists()


def test_an_output_that_the_study_would_replace(run):
    assert "would overwrite" in run("reproduce yan --output forecasts.csv --study .", 1).stderr


def test_hard_links_and_redirection_count_and_devices_do_not(tmp_path, monkeypatch):
    first, second = tmp_path / "a.csv", tmp_path / "b.csv"
    check_outputs([Path(os.devnull)] * 2, [])
    with first.open("w") as stream:
        second.hardlink_to(first)
        with pytest.raises(ValueError, match="are one file"):
            check_outputs([first, second], [])
        monkeypatch.setattr(sys, "stdout", stream)
        with pytest.raises(ValueError, match="standard output and"):
            check_outputs([first], [])


def test_a_short_write_to_unbuffered_output_is_an_error(run):
    pytest.importorskip("resource")
    # A command that only prints starts much faster than one that reads a plant.
    program = (
        "import resource; from pvdecomp.cli import _app, _output; "
        "_app.app.command('put')(_app._guarded(lambda: _output.put(99 * 'x', None))); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50)); _app.main()"
    )
    with Path("out.csv").open("w") as stream:
        done = subprocess.run(
            [sys.executable, "-uBc", program, "put"],
            stdout=stream,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert done.returncode == 1 and done.stderr.endswith("File too large\n")


@pytest.mark.parametrize(
    "arguments",
    [
        "absent.csv --origin 2061-05-10T08:00",
        "absent.csv --origin 2024-05-10T10:00Z",
        "plant.csv --timezone UTC --origin 2024-05-10T10:00",
        "plant.csv",  # its newest reading
    ],
)
def test_a_future_origin_is_not_recorded(run, monkeypatch, arguments):
    monkeypatch.setattr(_findings, "read_clock", lambda: pd.Timestamp("2024-05-10 08:00Z"))
    assert "is in the future" in run(f"forecast {arguments} --record roof.db", 1).stderr
    assert not Path("roof.db").exists()


def test_a_batchs_scores_come_with_each_plants_capacity(capsys):
    scores = pd.DataFrame({"nrmse": [0.1, 0.2], "capacity": 8.0})
    outcomes = {
        "east": Outcome(scores.assign(capacity_given=True)),
        "west": Outcome(scores.assign(capacity_given=False)),
    }
    plan = SimpleNamespace(jobs=[SimpleNamespace(output=None)] * 2, is_batch=True)
    Results(plan, outcomes, Checking(), Format.table).present_scores("")
    assert "east 8.00 given west 8.00 the cleaned peak" in " ".join(capsys.readouterr().out.split())
