"""The config's `annuity.interest`, as spot rates by term."""

from pathlib import Path

from lcforecast.config.sections.annuity import LEAST_RATE, MOST_RATE, Annuity
from lcforecast.reading.plain import PlainTable
from lcforecast.reading.request import Log

_TERMS = ("term", "maturity", "years", "year")
_RATES = ("rate", "spot_rate", "spot", "interest")
_HIGH = 0.2  # a rate above this was more likely meant as a percentage
_LONGEST = 1000  # years; a greater term is a calendar year


def read_interest(terms: Annuity, log: Log) -> dict[float, float]:
    given = terms.interest
    if isinstance(given, float):
        given = {0.0: given}
    rates = _read(given, log) if isinstance(given, Path) else given
    furthest = max(rates.values(), key=abs, default=0)
    for key, rate in (("interest", furthest), ("increase", terms.increase)):
        if abs(rate) > _HIGH:
            log.warn(
                f"annuity.{key} reaches {rate:.0%} a year. For {rate:g}% write {rate / 100:g}."
            )
    return rates


def _read(path: Path, log: Log) -> dict[float, float]:
    rates: dict[float, float] = {}
    with log.collecting():
        table = PlainTable(path, ("annuity", "interest"), log)
        names = [next((n for n in known if n in table), known[0]) for known in (_TERMS, _RATES)]
        for row, (term, rate) in enumerate(zip(*table.numbers(names).values(), strict=True)):
            if not 0 <= term < _LONGEST:
                table.problem(row, "the term must be a number of years from the valuation.")
            elif term in rates:
                table.problem(row, f"the term {term:g} is given twice. Keep one.")
            elif not LEAST_RATE < rate < MOST_RATE:
                table.problem(row, "the rate must be a fraction. Write 2.5% as 0.025 or as 2.5%.")
            else:
                rates[float(term)] = float(rate)
    return rates
