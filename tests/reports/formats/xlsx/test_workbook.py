"""results.xlsx, as two other libraries read it."""

import io
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from lcforecast.commands import COMMANDS
from lcforecast.reports.formats import FORMATS
from lcforecast.reports.formats.xlsx import sheets
from lcforecast.reports.publish import publish
from lcforecast.store.csv import csv_blocks
from tests.support import rows

XLSX = FORMATS["xlsx"]


def book(result):
    with tempfile.TemporaryDirectory() as scratch:
        return io.BytesIO(b"".join(XLSX.files(result, [])["results.xlsx"](Path(scratch))))


def read(result):
    return pd.read_excel(book(result), None, engine="calamine")


@pytest.fixture(scope="module")
def small(run, coarse):
    path = coarse(["A", "B"])
    return lambda command, **changes: run(command, data=path, **changes)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_csv_file_is_a_sheet_with_the_same_numbers(small, command):
    result = small(command, backtest={"origins": [2007], "horizon": 3, "window": [12, 15]})
    found = read(result)
    assert [*found][: 1 + len(result.tables)] == ["About", *sorted(result.tables)]
    for name, table in result.tables.items():
        expected = pd.read_csv(io.BytesIO(b"".join(csv_blocks(table))))
        if name == "win_rates":  # its windows are numbers and a word
            expected["window"] = [int(x) if x.isdigit() else x for x in expected["window"]]
        pd.testing.assert_frame_equal(found[name], expected, check_dtype=False, rtol=1e-15)


def test_the_first_sheet_says_what_was_run(small):
    result = small("forecast", uncertainty={"paths": 30, "seed": 7})
    first = openpyxl.load_workbook(book(result)).worksheets[0]
    entries = dict(first.values)
    assert first["A1"].value == "Mortality forecast: A and B" and "2030" in first["B4"].value
    assert (entries["command"], entries["uncertainty"]) == ("forecast", '{"paths": 30, "seed": 7}')
    assert entries["coarse.csv"] == f"SHA-256 {next(iter(result.inputs.values()))}"
    assert entries["data"] == '[{"path": "coarse.csv"}]'
    assert {cell.hyperlink.location for cell in first["A"] if cell.hyperlink} >= {"'rates'!A1"}


def test_rates_and_life_tables_come_as_grids(small):
    for command, table, quantities in (
        ("forecast", "rates", ["mx"]),
        ("lifetable", "lifetable", ["mx", "qx", "lx", "ex"]),
    ):
        result = small(command, lifetable={"kind": "both", "years": [2020, 2025]})
        found = read(result)
        names = [f"{quantity} grid ({table})" for quantity in quantities]
        assert [name for name in found if f"grid ({table})" in name] == names
        for name, quantity in zip(names, quantities, strict=True):
            chosen = {"group": "B"} | ({"kind": "cohort"} if command == "lifetable" else {})
            long, grid = (
                rows(result.tables[table], year=2025, **chosen),
                rows(found[name], **chosen),
            )
            np.testing.assert_array_equal(grid["age"], long["age"])
            np.testing.assert_allclose(grid[2025], long[quantity], rtol=1e-9)


def test_labels_are_text_and_numbers_are_numbers(small):
    labels = ["=1+1", "{=A1}", "@x", "01", "http://a.b", "<r><t>x</t></r>", "서울", " a ", "\udce9"]
    odd = pd.DataFrame(
        {
            "label": pd.Series(labels, dtype=object),
            "mixed": [20, "all", True, None, np.inf, -0.0, 1 / 3, 1, 2],
        }
    )
    result = small("inspect")
    stream = book(replace(result, tables=result.tables | {"odd": odd}, warnings=["=2+2"]))
    sheet = openpyxl.load_workbook(stream)["odd"]
    assert [cell.value for cell in sheet["A"][1:]] == [*labels[:-1], "?"]
    assert [cell.value for cell in sheet["B"][1:8]] == [
        20,
        "all",
        True,
        None,
        "inf",
        0,
        0.3333333333,
    ]
    with zipfile.ZipFile(stream) as parts:
        assert not any(b"<f>" in (xml := parts.read(n)) or b"<f " in xml for n in parts.namelist())


def test_a_table_too_long_is_left_out_with_a_warning_and_its_grid_stays(small, monkeypatch):
    result = small("forecast")
    monkeypatch.setattr(sheets, "MAX_ROWS", len(result.tables["rates"]))
    assert XLSX.warnings(result) == []
    monkeypatch.setattr(sheets, "MAX_ROWS", len(result.tables["rates"]) - 1)
    [warning] = [said for said in XLSX.warnings(result) if "'rates'" in said]
    assert "'rates' empty: it needs 756 rows" in warning and "rates.csv has them all" in warning
    found = read(result)
    assert [*found["rates"]] == [warning] and len(found["mx grid (rates)"]) == 42


def test_the_rows_pass_only_through_the_folder_that_the_next_run_clears(
    small, monkeypatch, tmp_path
):
    made, mkstemp = [], tempfile.mkstemp

    def noted(**keys):
        handle, name = mkstemp(**keys)
        made.append(Path(name))
        return handle, name

    monkeypatch.setattr(tempfile, "mkstemp", noted)
    publish(small("inspect"), tmp_path / "out", False, [XLSX])
    (staging,) = {path.parent for path in made}
    assert staging.parent == tmp_path and not staging.exists()
    staging.mkdir()
    made[0].write_text("as a kill leaves it")
    publish(small("inspect"), tmp_path / "out", False)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
