import pytest
from typer.testing import CliRunner

from pvdecomp.cli import app
from tests.plants import make_plant


@pytest.fixture(scope="session")
def plant_csv():
    return make_plant(20)[:-15].to_csv(lineterminator="\n")


@pytest.fixture
def run(tmp_path, monkeypatch, plant_csv):
    """Run a command in a folder that holds plant.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "plant.csv").write_text(plant_csv)

    def invoke(line, code=0):
        result = CliRunner().invoke(app, line.split())
        assert result.exit_code == code, result.output
        assert "Traceback" not in result.output
        return result

    return invoke
