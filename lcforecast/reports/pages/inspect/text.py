"""What `inspect` says."""

import pandas as pd

from lcforecast.phrases import counted, some
from lcforecast.reports.parts import Summary, Table
from lcforecast.reports.tables import SHORT, TEXT, across, listing
from lcforecast.reports.view import SERIES, View, only, records

TITLE = "Data"
ROLL = "overview"
FILES = {"data": "the data as read, one row for each series, year and age"}
QUANTITIES = {"deaths": "Deaths", "exposure": "Person-years", "population": "Population"}


def summary(view: View) -> Summary:
    rows = records(view.result.context["overview"])
    cells, missing, zeros = (sum(row[key] for row in rows) for key in ("cells", "missing", "zeros"))
    spans = {(row["ages"], row["years"]) for row in rows}
    extent = "ages {} in {}".format(*spans.pop()) if len(spans) == 1 else "differing ages or years"
    findings = view.result.findings
    claims = (note.partition(": confirmed: ")[2] for note in view.result.data_notes)
    confirmed = [claim.rstrip(".") for claim in claims if claim]
    fields = {name.title(): (name, TEXT) for name in ("years", "ages", "holds")}
    fields |= {name.title(): (name, ",.0f") for name in ("missing", "zeros")}
    (pinned,) = view.result.configs
    return Summary(
        [
            f"The data holds {counted(len(rows), 'series')}, for {extent}.",
            f"It has {counted(cells, 'cell')}: {missing:,} missing and {zeros:,} zero.",
            *(
                findings
                if len(findings) == 1
                else ["The findings in the report say what looks odd."]
            ),
            *[f"Confirmed: {some(confirmed, 3, '; ')}."] * bool(confirmed),
            f"To read it the same way in later runs, use the block in {pinned}.yaml.",
        ],
        listing(view, "The series as read", rows, fields, "data", most=SHORT),
        {"series": rows},
    )


def yearly_totals(data: pd.DataFrame) -> pd.DataFrame:
    names = [name for name in QUANTITIES if name in data]
    return data.groupby([*SERIES, "year"])[names].sum(min_count=1).reset_index()


def tables(view: View) -> list[Table]:
    data = view.tables["data"]
    found: list[Table] = []
    names = [name for name in QUANTITIES if name in data]
    totals = yearly_totals(data)
    for name in names:
        title = f"{QUANTITIES[name]} over all ages, by year"
        note = "Check these against the publisher's totals." * (not found)
        found += across(view, title, totals, "year", (name, ",.0f"), "data", note=note)
    last = int(data["year"].max())
    latest = only(data, year=last)
    title = f"Deaths per 1,000 person-years in {last}, by age"
    return found + across(
        view, title, latest.assign(mx=1000 * latest["mx"]), "age", ("mx", "3s"), "data"
    )
