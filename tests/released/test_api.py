"""Every name, argument and flag of a release is still there. Never regenerate its record."""

import json
from pathlib import Path

import pytest

from tests.released.record import flags, signatures


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_calls_keep_their_meaning(released):
    today = signatures()
    for name, before in released.items():
        if name == "flags":
            continue
        now = today[name]
        positional = [one for one in before if "POSITIONAL_OR" in one]
        assert now[: len(positional)] == positional, name
        assert set(before) <= set(now), name
        added = set(now) - set(before)
        assert all("VAR_" in one or not one.endswith(" -") for one in added), name


def test_flags_keep_their_defaults(released):
    today = flags()
    for command, before in released["flags"].items():
        assert before.items() <= today[command].items(), command
