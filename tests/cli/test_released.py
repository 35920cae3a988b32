"""What a release stored, every later release must still open and reproduce."""

import json

import pytest

from tests.support import ROOT

STORED = ROOT / "tests" / "fixtures" / "format-1"


@pytest.mark.parametrize("command", ["forecast", "fit", "backtest", "annuity"])
def test_a_format_1_folder_verifies(cli, command):
    assert json.loads((STORED / command / "run.json").read_text())["format"] == 1
    assert json.loads(cli("verify --json", STORED / command).out)["holds"]


def test_its_config_still_gives_the_same_files_and_leading_columns(cli, tmp_path):
    cli("forecast --no-plots --out", tmp_path / "again", STORED / "config.yaml")
    for stored in (STORED / "forecast").glob("*.csv"):
        header = stored.read_text().partition("\n")[0]
        assert (tmp_path / "again" / stored.name).read_text().startswith(header)
