"""Whatever features made a forecast, its folder is the same mortality when it is `published`."""

import pytest
from numpy.testing import assert_allclose

from lcforecast.errors import DataError
from tests.mortality.routes import Case, covering, run

WITHIN, IF_WARNED = 0.005, 0.05
FAR, AGES = {"forecast": {"until": 2085}}, {"annuity": {"age": [65, 80]}}


@pytest.mark.parametrize("choice", covering(), ids="/".join)
def test_a_stored_forecast_gives_what_its_model_gives_or_says_why_not(choice, tmp_path):
    case = Case(choice, tmp_path)
    stored = run("forecast", case.config, FAR)
    config = case.config | {"model": {"published": stored.save(tmp_path / "out", plots=False)}}

    again = run("forecast", config, FAR)
    for table, column in (
        ("rates", "mx"),
        ("improvement", "improvement"),
        ("life_expectancy", "ex"),
    ):
        both = again[table].merge(stored[table], on=["group", "year", "age"]).query("year > 2012")
        assert {*both.group} == {*stored[table].group}
        assert_allclose(both[f"{column}_x"], both[f"{column}_y"], rtol=1e-6, atol=1e-8)

    basis = config.get("basis", {})
    is_improved = bool(basis) and "improvement" not in basis
    if is_improved and case.scheme and basis["year"] <= 2012:
        with pytest.raises(DataError, match=r"groups: \[nation\]|nothing bridges"):
            run("annuity", config, AGES)
        return
    if is_improved and basis["year"] > 2012:  # a step before the table's year is no improvement
        case.config["model"].pop("multiplier", None)
    found, expected = (run("annuity", own, AGES) for own in (config, case.config))
    assert_allclose(
        case.own(found["annuity_values"]).value,
        case.own(expected["annuity_values"]).value,
        rtol=IF_WARNED if any("ublished rate" in text for text in found.warnings) else WITHIN,
    )
