"""Files that are neither text tables nor Excel's, and what workbooks show but do not store."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from lcforecast.config.sections.basis import Basis
from lcforecast.config.sections.data import File
from lcforecast.errors import DataError
from lcforecast.lifetable.rules import Rules
from lcforecast.reading.bases import read_base_table, read_scale
from lcforecast.reading.request import Log
from tests.reading.population import AGES, SEXES, YEARS, cells, deaths, exposure, label, qx, tidy
from tests.reading.tables import CASES, assert_counts, cell, inspected, loaded, refusal, said, write
from tests.support import DENMARK

FORMATS = CASES / "formats"  # made by R, and by LibreOffice


@pytest.mark.parametrize("name", ["frame.rds", "demogdata.rda", "stmomo.rda"])
def test_r_objects(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dataset = loaded(FORMATS / name)
    for ours, known in zip(dataset.series, loaded(DENMARK, ages="90-99+").series, strict=True):
        assert (ours.sex, ours.ages, ours.years.tolist()) == (
            known.sex,
            known.ages,
            [2010, 2011, 2012],
        )
        np.testing.assert_allclose(ours.deaths, known.deaths[:, -3:])
        np.testing.assert_allclose(ours.exposure, known.exposure[:, -3:])
    assert (dataset.warnings, list(tmp_path.iterdir())) == ([], [])


def test_an_r_matrix():
    assert cell({"deaths": FORMATS / "matrix.rds", "sex": "male"}, "male", 99, 2012).deaths == 141


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_percentages_and_errors_in_every_workbook(ending):
    path = FORMATS / f"shown.{ending}"
    assert "row 6: 'region' has the spreadsheet error #N/A" in refusal(path)
    source = {"path": path, "range": "1:5"}
    assert cell(source, "total", 60, 2020).mx == pytest.approx(0.0071 / (1 - 0.0071 / 2))
    assert "#DIV/0! stands in 1 cell" in said(source)[1]


VALUES = [quantity(*at) for quantity in (deaths, exposure) for at in cells()]
DIMENSIONS = {
    "Contents": ["Deaths", "Exposure"],
    "Kommun": ["Åre; västra"],
    "Sex": SEXES,
    "Tid": list(map(str, YEARS)),
    "Age": list(map(label, AGES)),
}


def test_pc_axis(tmp_path):
    lines = ['CHARSET="ANSI";', 'CODEPAGE="windows-1252";', 'TITLE="By age"\n" and year";']
    lines += ['STUB="Contents","Kommun","Sex";', 'STUB[sv]="a","b","c";', 'HEADING="Tid","Age";']
    lines += [
        f'VALUES("{k}")={json.dumps(v, ensure_ascii=False)[1:-1]};' for k, v in DIMENSIONS.items()
    ]
    lines += ['TIMEVAL("Tid")=TLIST(A1),"2018","2019","2020";', 'MAP("Kommun")="x";', "DATA="]
    path = tmp_path / "t.px"

    def save(values):
        path.write_bytes("\r\n".join([*lines, " ".join(map(str, values)), ";"]).encode("cp1252"))
        return path

    result = assert_counts(save(VALUES))
    assert (set(result.tables["data"].group), result.warnings) == ({"Åre; västra"}, [])
    found = inspected(save([5, '".."', '"-"', *VALUES[3:]])).tables["data"].deaths[:3]
    np.testing.assert_array_equal(found, [5, np.nan, 0])
    assert "1,211 values for 1,212 cells" in refusal(save(VALUES[1:]))


@pytest.mark.parametrize("version", ["2.0", "sparse", "bundle"])
def test_json_stat(tmp_path, version):
    described = {"id": list(DIMENSIONS), "role": {"geo": ["Kommun"], "time": ["Tid"]}}
    dimension = {}
    for name, texts in DIMENSIONS.items():
        codes = {f"c{n}": n for n in reversed(range(len(texts)))}
        category = {"index": codes, "label": {code: texts[n] for code, n in codes.items()}}
        dimension[name] = {"category": category}
    values = dict(reversed([*enumerate(VALUES)])) if version == "sparse" else VALUES
    content = {"value": values, "dimension": dimension} | described
    if version == "bundle":
        content = {"dataset": {"dimension": dimension | described, "value": values}}
    (tmp_path / "t.json").write_text(json.dumps(content))
    assert set(assert_counts(tmp_path / "t.json").tables["data"].group) == {"Åre; västra"}


def test_who_age_formats(tmp_path):
    def row(year, counts):
        return [4000, "", "", year, 1, "01", sum(filter(None, counts)), *counts]

    header = ["Country", "Admin1", "SubDiv", "Year", "Sex", "Frmat"]
    header += [f"Pop{number}" for number in range(1, 27)]
    fine, coarse = [10] * 5 + [50] * 19 + [0], [10, 44, "", "", "", *[50] * 16, 160, "", "", 0]
    path = write(tmp_path / "pop", [header, row(2000, coarse), row(2001, fine)])
    table = inspected(path).tables["data"]
    assert (set(table.sex), table.age.tolist()[:3], table.age.max()) == ({"male"}, [0, 1, 5], 85)
    assert table[table.age.isin([1, 85])].population.tolist() == [44, 160, 40, 150]
    write(path, [header, [*row(2001, fine)[:6], 10, *fine]])
    assert "the first is not the sum" in refusal(path)
    write(path, [[*header[3:5], *header[6:24]], [2000, "male", *range(500, 518)]])
    assert "may only number the columns" in refusal(path)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"$FL2@(#) IBM SPSS", "an SPSS file"),
        (pickle.dumps([1]), "a Python pickle"),
        (b"SQLite format 3\0", "a database"),
        (b'[{"age": 1}]', "JSON"),
        (b'<?xml version="1.0"?><Workbook xmlns="urn:office:spreadsheet"><Table>', "Excel 2003"),
        (b'<?xml version="1.0"?><Data><Table>', "XML"),
        (b"RDX3\nX\n\0\0", "R file is damaged"),
        (b"<XTbML><Table>", "XTbML file is damaged"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, content, name):
    (tmp_path / "t").write_bytes(content)
    assert name in refusal(tmp_path / "t")


def xtbml(path, content, *tables):
    """Each table is its axes, and its values by the first, or by the first and the second."""

    def axis(values):
        return "<Axis>" + "".join(f'<Y t="{t}">{v}</Y>' for t, v in values.items()) + "</Axis>"

    text = f"<TableName>Made up 2012 Female</TableName><ContentType>{content}</ContentType>"
    text = f"<ContentClassification>{text}</ContentClassification>"
    for axes, values in tables:
        names = "".join(f"<AxisDef><AxisName>{name}</AxisName></AxisDef>" for name in axes)
        inner = (f'<Axis t="{t}">{axis(own)}</Axis>' for t, own in values.items())
        text += f"<Table><MetaData>{names}</MetaData><Values>"
        text += f"{''.join(inner) if axes[1:] else axis(values)}</Values></Table>"
    path.write_text(f'<?xml version="1.0" encoding="utf-8"?>\n<XTbML>{text}</XTbML>', "utf-8-sig")
    return path


def base(path, year=2012, log=None):
    settings = Basis(table=path, year=year)
    found = read_base_table(settings.table, ("basis",), log or Log(), Rules(), settings)
    return {sex: replace(table, qx=table.qx[:, 0]) for sex, table in found.items()}


def test_a_select_table_gives_its_ultimate_part(tmp_path):
    select, ultimate = (
        (["Age", "Duration"], {60: {1: 0.001}}),
        (["Age"], {60: 0.01, 61: 0.02, 62: 1}),
    )
    path, log = xtbml(tmp_path / "t.xml", "Annuitant Mortality", select, ultimate), Log()
    table = base(path, log=log)["female"]
    assert (str(table.ages), table.qx.tolist()) == ("60-62", [0.01, 0.02, 1])
    assert "only its ultimate part" in " ".join(log.notes)
    assert loaded(path).series[0].years.tolist() == [2012]
    assert "a table of 'Claim Incidence'" in refusal(xtbml(path, "Claim Incidence", ultimate))


def test_a_base_table_from_any_file(tmp_path):
    rows = [[a, qx("male", a, 2020), qx("female", a, 2020)] for a in AGES]
    tables = base(write(tmp_path / "t.csv", [["age", "men", "women"], *rows]))
    assert tables["female"].qx.tolist() == pytest.approx([row[2] for row in rows])
    path = write(tmp_path / "t.csv", [["age", "rate"], *(row[:2] for row in rows)])
    assert base(path)["total"].qx[90] == pytest.approx(rows[90][1])
    assert base(write(path, tidy()), year=2019)["male"].qx[90] == pytest.approx(
        qx("male", 90, 2019)
    )
    with pytest.raises(DataError, match="covers 2018-2020"):
        base(path)
    with pytest.raises(DataError, match="missing at age 7"):
        base(write(path, [["age", "qx"], *(row[:2] for row in rows if row[0] != 7)]))


def test_scales(tmp_path):
    values = {60: {2020: 0.01, 2021: -0.02}, 61: {2020: 0.03, 2021: 0}}
    path = xtbml(tmp_path / "t.xml", "Projection Scale", (["Age", "Year"], values))
    scale = read_scale(File(path=path), (), Log())["female"]
    assert (scale.ages.tolist(), scale.years.tolist()) == ([60, 61], [2020, 2021])
    assert scale.improvement.tolist() == [[0.01, -0.02], [0.03, 0]]
    write(path, [["age", "improvement"], ["≤ 2", "1.5%"], [3, "1%"], [4, "0%"]])
    scale = read_scale(File(path=path), (), Log())["total"]
    assert (scale.years, scale.improvement[:, 0].tolist()) == (None, [0.015] * 3 + [0.01, 0])
    with pytest.raises(DataError, match=r"Write 1\.5% as 0\.015"):
        read_scale(File(path=write(path, [["age", "improvement"], [3, 1.5], [4, 1]])), (), Log())


def test_the_soa_tables(real_data):
    soa = real_data / "soa"
    assert base(soa / "t3534.xml")["male"].qx[67 - 50] == 0.01284
    ultimate = base(soa / "t1152.csv")["female"]
    assert (str(ultimate.ages), ultimate.qx[0]) == ("25-120", 0.00039)
    assert (
        read_scale(File(path=soa / "t3609.xml"), (), Log())["female"].improvement[0, 11] == -0.0035
    )
    scale = read_scale(File(path=soa / "mp2021_long.csv"), (), Log())["male"]
    falls = scale.improvement[scale.ages == 67][0, (scale.years > 2012) & (scale.years <= 2024)]
    assert 0.01288 * np.prod(1 - falls) == pytest.approx(0.01271, abs=5e-6)
    assert read_scale(File(path=soa / "t2583.xml"), (), Log())["male"].years is None
