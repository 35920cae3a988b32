"""A model without intervals gets none under any command, and the models beside it keep theirs."""

from dataclasses import replace

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from lcforecast.models.variants import BY_NAME
from tests.support import ROOT, rows, run

BASIS = {"table": ROOT / "sample_data" / "scheme_table.csv", "year": 2010}
PEOPLE = pd.DataFrame({"id": [1, 2], "sex": "F", "age": [65, 80], "amount": 1})
CAPITAL = {"year": 2013, "one_year": {"refits": 4}}
CASES = {
    "forecast": ("forecast", {}),
    "compare": ("compare", {}),
    "backtest": ("backtest", {"backtest": {"origins": [2002]}}),
    "lifetable": ("lifetable", {"forecast": {"horizon": 3}}),
    "lifetable on a basis": ("lifetable", {"basis": BASIS}),
    "annuity": ("annuity", {"annuity": CAPITAL}),
    "members": ("annuity", {"annuity": CAPITAL | {"members": PEOPLE}}),
    "experience": ("experience", {}),
}
SIMULATED = r"(expected_)?(lo|hi)\d+$|sd$|cv$|sd_systematic$"


@pytest.fixture(autouse=True)
def _bare(monkeypatch):
    """Lee-Miller stands in, as it would show intervals wherever one was drawn."""
    lm = BY_NAME["lm"]
    monkeypatch.setitem(BY_NAME, "lm", replace(lm, family=replace(lm.family, has_intervals=False)))


def result_of(command, models, **config):
    config = {"sexes": ["female"], "ages": "55-99+", "uncertainty": {"paths": 50}} | config
    return run(command, models=models, **config)


@pytest.mark.parametrize("case", CASES)
def test_it_gets_no_intervals_and_takes_none_from_others(case):
    command, config = CASES[case]
    mixed = result_of(command, {"bare": "lm", "full": "lc"}, **config)
    alone = result_of(command, {"full": "lc"}, **config)
    for name, table in mixed.items():
        own = rows(table, model="bare")
        if command == "experience":  # a ratio keeps the interval of chance
            own = own.filter(regex="^expected_")
        assert own.filter(regex=f"^({SIMULATED})").isna().all(axis=None), name
        if "measure" in own:
            assert not own.measure.str.contains("coverage|interval_score").any()
        if name in alone and name not in ("ranking", "win_rates"):
            tables = [rows(each, model="full") for each in (table, alone[name])]
            if "measure" in table:  # they come in the order of the first model's
                tables = [each.sort_values("measure", kind="stable") for each in tables]
            tables = [each.reset_index(drop=True) for each in tables]
            assert_frame_equal(*tables, check_dtype=False)


@pytest.mark.parametrize("models", [{"bare": "lm"}, {"bare": "lm", "full": "lc"}], ids=len)
@pytest.mark.parametrize("case", CASES)
def test_every_report_says_so(case, models, tmp_path):
    command, config = CASES[case]
    out = result_of(command, models, **config).save(tmp_path / "out", formats="html", plots=False)
    report = " ".join((out / "report.md").read_text().split())
    assert "bare has no intervals" in report
    assert "bare has no intervals" in (out / "report.html").read_text()
    assert "paths: 0" not in report
    assert "nan" not in report.replace("%", " ").split()
    if len(models) == 1 and command != "backtest":  # which adds the baseline
        assert "simulated paths" not in report


def test_capital_is_the_standard_stress_alone():
    result = result_of("annuity", {"bare": "lm"}, annuity=CAPITAL)
    assert [*result["capital"].method] == ["standard-stress"]
    assert (result["annuity"].sd_poolable[:-1] > 0).all()
    assert any("no results for `annuity.one_year`" in text for text in result.warnings)


@pytest.mark.parametrize("command", ["fit", "forecast"])
def test_a_bootstrap_is_not_run(command):
    result = result_of(command, {"bare": "lm"}, uncertainty={"paths": 10, "bootstrap": 3})
    assert not {"parameter_intervals", "uncertainty"} & {*result}
    assert any("no results for `uncertainty.bootstrap`" in text for text in result.warnings)
