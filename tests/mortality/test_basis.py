"""A basis read from its files, and its q by sex, age and year."""

import numpy as np
import pandas as pd
import pytest

from lcforecast.config.sections.basis import Basis
from lcforecast.errors import DataError
from lcforecast.lifetable.rules import Rules
from lcforecast.mortality.populations import Population
from lcforecast.mortality.tables import read_bases
from lcforecast.reading.request import Log

AGES = np.arange(50, 111)
QX = np.append(0.002 * 1.09 ** (AGES[:-1] - 50), 1)


@pytest.fixture
def written(tmp_path):
    def write(name="table.csv", **columns):
        pd.DataFrame(columns or {"age": AGES, "qx": QX}).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


def read(log=None, **keys):
    return read_bases(Basis.model_validate({"year": 2012, **keys}), Rules(), log or Log())


def qx(bases, ages, years, sex="male"):
    population = Population.of(None, bases.get(sex, bases.get("total")), Rules())
    rates = population.mortality(min(years), (), None, {}).central(max(years))
    return rates.qx(np.array(ages), np.array([years]))[0, ..., 0]


def test_the_us_regulations_example(real_data, written):
    """29 CFR 4044.53: a man's 0.01288 at 67 in 2012 is 0.01271 in 2024 under MP-2021."""
    table = written(age=AGES, qx=np.where(AGES == 67, 0.01288, QX))
    bases = read(table=table, improvement=real_data / "soa" / "mp2021_long.csv")
    assert qx(bases, [67], [2012, 2024]).round(5).tolist() == [[0.01288, 0.01271]]


def test_a_flat_rate_runs_both_ways_and_leaves_the_end_of_the_table(written):
    found = qx(read(table=written(), improvement=0.02), [50, 60, 110], [2010, 2012, 2030])
    assert found[1] == pytest.approx(QX[10] * 0.98 ** np.array([-2, 0, 18]))
    assert (found[2] == 1).all()


def test_a_scale_is_a_product_over_years_and_its_edges_hold_beyond_it(written):
    ages, years = np.arange(60, 71), np.arange(2010, 2016)
    rates = np.random.default_rng(0).uniform(-0.01, 0.03, (len(ages), len(years)))
    scale = written(
        "scale.csv", age=np.repeat(ages, 6), year=np.tile(years, 11), improvement=rates.ravel()
    )
    bases = read(table=written(), improvement=scale)
    for age in (50, 60, 65, 70, 90):
        kept = 1 - rates[np.clip(age - 60, 0, 10)]
        factors = [1 / kept[:3].prod(), 1, kept[3], kept[3:].prod() * kept[-1] ** 5]
        assert qx(bases, [age], [2009, 2012, 2013, 2020])[0] == pytest.approx(
            QX[age - 50] * np.array(factors)
        )
    with pytest.raises(DataError, match="reaches back to 2009 only, and 2008"):
        qx(bases, [60], [2008])
    with pytest.raises(DataError, match="starts in 2010, so it cannot take the table on from 2005"):
        read(table=written(), improvement=scale, year=2005)


def test_the_multiplier_and_the_age_shift(written):
    bases = read(table=written(), improvement=0, multiplier={60: 0.8, 80: 1}, age_shift=-1)
    assert qx(bases, [51, 70, 90, 111], [2020])[:, 0] == pytest.approx(
        [0.8 * QX[0], 0.9 * QX[19], QX[39], 1]
    )


def test_each_sex_has_its_own_table_and_rate(written):
    bases = read(table=written(), improvement={"female": 0.01, "male": 0.02})
    assert [qx(bases, [50], [2013], sex).item() for sex in ("female", "male")] == pytest.approx(
        [0.002 * 0.99, 0.002 * 0.98]
    )
    with pytest.raises(DataError, match="for female only, and male is needed"):
        read(table={"female": written(), "male": written()}, improvement={"female": 0})


def test_a_table_that_stops_short_is_carried_on_or_truncated_and_says_which(written):
    log = Log()
    old = read(log, table=written(age=AGES[:41], qx=QX[:41]), improvement=0)["total"]
    assert old.truncated_at is None
    assert (np.diff(old.tables[0]) > 0).all()
    assert old.tables[0, 41] == pytest.approx(QX[41], rel=0.01)
    assert "Kannisto curve through ages 76-90" in "".join(log.notes)
    young = read(log, table=written("y.csv", age=AGES[:21], qx=QX[:21]), improvement=0)["total"]
    assert young.truncated_at == 71
    assert "payments stop at age 71" in "".join(log.warnings)


def test_age_groups_are_split_and_keep_their_survival(written):
    grouped = 1 - (1 - QX[:50]).reshape(10, 5).prod(axis=1)
    table = written(age=[f"{age}-{age + 4}" for age in AGES[:50:5]], qx=grouped)
    found = qx(read(table=table, improvement=0), AGES[:50], [2012])[:, 0]
    assert 1 - (1 - found).reshape(10, 5).prod(axis=1) == pytest.approx(grouped, rel=1e-3)
    assert found == pytest.approx(QX[:50], rel=0.03)


def test_a_select_table_gives_its_ultimate_part_with_a_note(real_data):
    log = Log()
    (basis,) = read(log, table=real_data / "soa" / "t1152.csv", improvement=0).values()
    assert basis.ages == range(25, 121)
    assert "only its ultimate part is read" in "".join(log.notes)


def test_a_tables_own_year_must_be_that_of_the_basis(written):
    with pytest.raises(DataError, match=r"covers 2018, and basis\.year is 2012"):
        read(table=written(year=2018, age=AGES, qx=QX))
    for year in (2012, "2011-2013"):
        bases = read(table=written(year=year, age=AGES, qx=QX), improvement=0)
        assert qx(bases, [50], [2012]) == pytest.approx(0.002)


@pytest.mark.parametrize(
    ("columns", "source"),
    [({"mx": 0.02}, "central rates"), ({"deaths": 2, "exposure": 100}, "deaths and exposure")],
)
def test_the_choice_of_a_year_and_a_conversion_are_noted(written, columns, source):
    log = Log()
    read(log, table=written(year=np.repeat([2011, 2012], 61), age=[*AGES] * 2, **columns))
    assert "of its years 2011-2012, only 2012 is used" in str(log.notes)
    assert f"its {source} were turned into q" in str(log.notes)


def test_a_scale_in_per_cent_must_say_so(written):
    table, rates, log = written(), np.where(AGES < 70, 0.4, 0), Log()
    with pytest.raises(DataError, match="40% a year"):
        read(table=table, improvement=written("s.csv", age=AGES, improvement=rates))
    scale = written("s.csv", age=AGES, **{"improvement (%)": rates})
    assert qx(read(table=table, improvement=scale), [50], [2013]) == pytest.approx(0.002 * 0.996)
    scale = written("s.csv", age=AGES, improvement=np.where(AGES == 60, -0.15, 0.01))
    read(log, table=table, improvement=scale)
    assert "15% a year" in str(log.warnings)
