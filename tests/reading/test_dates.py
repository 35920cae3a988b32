"""Columns of calendar dates."""

from datetime import date

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lcforecast.config.paths import Frame
from lcforecast.errors import DataError
from lcforecast.reading.dates import read_dates
from lcforecast.reading.plain import PlainTable
from lcforecast.reading.request import Log
from tests.reading.tables import workbook, write


def dates_in(path):
    log = Log()
    found = read_dates(PlainTable(path, (), log), "born")
    log.stop_if_problems()
    return found.tolist()


def dates(*cells):
    return dates_in(Frame.of(pd.DataFrame({"id": range(len(cells)), "born": cells})))


@pytest.mark.parametrize(
    "text",
    [
        *("1950-02-01", "1950/2/1", "1950. 02. 01.", "19500201", "1950-02-01 00:00:00"),
        *("1950-02-01T00:00:00Z", "1 Feb 1950", "01FEB1950", "01-Feb-1950", "February 1, 1950"),
    ],
)
def test_forms_that_leave_no_doubt(text):
    assert dates(text, "") == [date(1950, 2, 1), None]


@given(
    st.lists(st.dates(date(1890, 1, 1), date(2030, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m-%d-%Y %H:%M"]),
)
def test_a_column_is_read_rightly_or_refused(days, form):
    texts = [day.strftime(form) for day in days]
    if any(day.day > 12 for day in days) or all(day.day == day.month for day in days):
        assert dates(*texts) == days
    else:
        with pytest.raises(DataError, match="the day or the month first"):
            dates(*texts)


def test_faults_are_reported_together_with_their_lines(tmp_path):
    cells = ["13/01/1950", "14/01/1950", "01/13/1950", "1950-02-30", "01/02/50", "1950"]
    path = write(tmp_path / "t.csv", [["id", "born"], *([str(n), c] for n, c in enumerate(cells))])
    with pytest.raises(DataError, match="4 problems") as refused:
        dates_in(path)
    assert "line 4: born '01/13/1950' has its day and month in another order" in str(refused.value)
    for line in (5, 6, 7):
        assert f"line {line}: born '{cells[line - 2]}' is not a date" in str(refused.value)


def test_date_cells(tmp_path):
    days = [date(1950, 2, 1), date(1961, 3, 4)]
    assert dates(*pd.to_datetime(days)) == days
    rows = [["id", "born"], *map(list, enumerate(days))]
    assert dates_in(workbook(tmp_path / "t.xlsx", {"Members": rows})) == days
