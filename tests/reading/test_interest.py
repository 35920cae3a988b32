"""Rates of interest, and percentages written in their place."""

import pytest

from lcforecast.config.sections.annuity import Annuity
from lcforecast.reading.interest import read_interest
from lcforecast.reading.request import Log


@pytest.mark.parametrize(
    ("terms", "advice"),
    [
        ({"interest": 0.75}, ["0.0075."]),
        ({"interest": {1: -0.25, 10: 0.1}}, ["-0.0025."]),
        ({"increase": 0.5}, ["0.005."]),
        ({"interest": 0.2}, []),
    ],
)
def test_a_likely_percentage_is_warned_of(terms, advice):
    log = Log()
    read_interest(Annuity(**terms), log)
    assert [warning.split()[-1] for warning in log.warnings] == advice
