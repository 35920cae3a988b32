"""Whatever the layout, the reader gives the data or refuses: never other data."""

import numpy as np

from lcforecast.errors import DataError
from lcforecast.lifetable.conversion import m_to_q
from lcforecast.lifetable.rules import Rules
from tests.reading.base_layouts import BaseLayout
from tests.reading.layouts import Layout
from tests.reading.tables import base_tables, loaded, scales


def check(seed, folder):
    """None if the data came back, else the refusal."""
    layout = Layout(seed)
    dimensions = layout.dimensions
    try:
        found = loaded(layout.save(folder)).series
    except DataError as refusal:
        return str(refusal)
    sexes = sorted(set(dimensions["sex"]) - {"total"})
    assert [series.sex for series in found] == sexes * len(dimensions["group"])
    for series in found:
        assert (series.ages.starts.tolist(), series.ages.is_open) == (layout.starts, True)
        assert (series.years.tolist(), series.step) == (sorted(dimensions["year"]), 1)
        group = series.group * (len(dimensions["group"]) > 1)
        if layout.counts:
            read = {"deaths": series.deaths, "exposure": series.exposure}
        elif layout.rate == "qx":
            read = {"qx": m_to_q(series.mx, series.ages, series.sex, Rules())}
        else:
            read = {"mx": series.mx}
        for name, values in read.items():
            known = [layout.tables[group, series.sex, year][name] for year in series.years]
            np.testing.assert_allclose(values, np.transpose(known), rtol=1e-5)
    return None


def test_the_data_or_a_refusal(tmp_path_factory):
    refusals = [check(seed, tmp_path_factory.mktemp("layout")) for seed in range(80)]
    assert sum(refusal is None for refusal in refusals) > 60


def check_basis(seed, folder):
    """How many of the table and the scale came back with no warning. They are then right."""
    layout, quiet = BaseLayout(seed), 0
    table, scale = layout.save(folder)
    for read, keys, known in ((base_tables, table, layout.qx), (scales, scale, layout.scale)):
        try:
            found, warnings = read(keys)
        except DataError:
            assert "columns" not in keys
            continue
        if warnings:
            assert "columns" not in keys
            continue
        assert found.keys() == known.keys()
        for sex, own in found.items():
            values = [*own.values()] if read is base_tables else own.improvement[:, 0]
            assert len(values) >= len(layout.ages) - 1
            np.testing.assert_allclose(values, known[sex][: len(values)], rtol=1e-5, atol=1e-12)
        quiet += 1
    return quiet


def test_a_base_table_and_its_scale_or_a_doubt(tmp_path_factory):
    assert sum(check_basis(seed, tmp_path_factory.mktemp("basis")) for seed in range(100)) > 160
