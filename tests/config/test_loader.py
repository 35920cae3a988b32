from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lcforecast
from lcforecast.config import shapes
from lcforecast.config.loader import load
from lcforecast.config.schema import Config
from lcforecast.errors import ConfigError, ModelError


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Load text as project/c.yaml from the folder above."""
    monkeypatch.chdir(tmp_path)
    path = Path("project/c.yaml")
    path.parent.mkdir()

    def read(text, *settings):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load(path, settings)

    return read


@pytest.fixture
def refused(read):
    def refused(*arguments):
        with pytest.raises(ConfigError) as caught:
            read(*arguments)
        return str(caught.value)

    return refused


def test_scalars_keep_their_meaning(read):
    config = read(
        "data: {population: {path: 2020, date: 12-31}}\n"
        "groups: [NO, 01, 1e3, 1.10, on, 2020-01-01, 'null']\n"
        "ages: 0-99+\nyears: -2012\nuncertainty: {paths: 1e3, seed: 010}\n"
    ).config
    assert config.groups == ["NO", "01", "1e3", "1.10", "on", "2020-01-01", "null"]
    assert (str(config.ages), str(config.years)) == ("0-99+", "-2012")
    assert (config.uncertainty.paths, config.uncertainty.seed) == (1000, 10)
    assert config.data[0].population.date == "12-31"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \t\n"])
def test_encodings_and_line_ends(read, encoding, ending):
    text = ending.join(["---", "data: a.csv", "groups: Åland", "uncertainty:", "  # seed: 1", ""])
    assert read(text.encode(encoding)).config.groups == ["Åland"]


def test_pasted_blanks_around_a_key(read):
    config = read("data:\ta\nforecast:\n\xa0\xa0until:\xa02060\xa0\ngroups: A\xa0B").config
    assert (config.forecast.until, config.groups) == (2060, ["A\xa0B"])


def test_anchors_and_merge_keys(read):
    text = "data: a\nmodels:\n a: &a {variant: lc, factors: 2}\n b: {factors: 3, <<: *a}\n c: *a"
    models = read(text, "models.c.factors=4").config.models
    assert [(m.variant, m.factors) for m in models.values()] == [("lc", 2), ("lc", 3), ("lc", 4)]


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 9)
)
ALIAS_CHAIN = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 30))


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("yeras: 1974-", "line 2: unknown key 'yeras'. Did you mean 'years'?"),
        ("horizon: 3", "'horizon' is a key under 'forecast'"),
        ("data: b.csv", "line 2: 'data' is repeated (first on line 1)"),
        (
            "model:\n  adjust: death",
            "line 3: model.adjust cannot be 'death'. Did you mean 'deaths'",
        ),
        ("model: {start: soon}", "It takes first, linear or a whole number."),
        ("model: {jump_off: {halflife: 3}}", "in model.jump_off. Did you mean 'half_life'?"),
        ("model: {index: {arima: [1, 1]}}", "model.index.arima has too few values"),
        ("model: {smooth_bx: 1}", "model.smooth_bx must be at least 2"),
        (
            "models:\n- lc\n- variant: lm\n  factors: 0",
            "line 5: models.lm.factors must be at least",
        ),
        ("lifetable: {a0: {femal: 0.3}}", "key in lifetable.a0. Did you mean 'female'?"),
        ("uncertainty: {paths: 1e9}", "must be at most 1,000,000"),
        ("uncertainty: {seed: }", "uncertainty.seed has no value"),
        ("forecast: {until:2060}", "with a space after the colon"),
        ("forecast: 30", "It takes a mapping with the keys horizon, until."),
        ("annuity: {interest: 3%}", "as in 1000 or 0.03"),
        ("annuity: {interest: .nan}", "annuity.interest cannot be"),
        ('output: "C:\\temp\\new"', "line 2: in double quotes a backslash"),
        ('output: "C:\\Users\\me"', "line 2: in double quotes a backslash"),
        ('output: "D:\\U12345678\\out"', "line 2: in double quotes a backslash"),
        ('output: "D:\\UFFFFFFFF"', "line 2: in double quotes a backslash"),
        ("forecast:\n\tuntil: 2060", "line 3: YAML does not allow a tab"),
        ("sexes: [male\nmodel: lc", "line 2: a list in [ ] lacks"),
        ("groups: 'A\nmodel: lc", "line 2: a quote is not closed"),
        ("  model: lc", "line 2: a colon is out of place"),
        ("---\nmodel: lc", "one YAML document"),
        ("model: !!python/object:os.system x", "tags are not read"),
        ("groups: &a [*a]", "no complete &a"),
        ("groups: \x07", "line 2: remove the control character"),
        pytest.param("groups: " + "[" * 5000, "nested more than 20", id="deep"),
        pytest.param(ALIAS_BOMB, "limited to 200,000 values", id="alias bomb"),
        pytest.param(ALIAS_CHAIN, "nested more than 20", id="alias chain"),
        pytest.param("#" * 1_000_000, "limited to 1,000,000 bytes", id="large"),
    ],
)
def test_each_fault_gives_one_plain_message(refused, line, said):
    message = refused(f"data: a.csv\n{line}\n")
    assert message.startswith("project/c.yaml") and said in message and "\n" not in message


def test_files_that_are_no_config(refused):
    assert "'data' is missing" in refused("")
    assert "key: value" in refused("- a\n- b")
    assert "line 2: this is not UTF-8" in refused("data: a\ngroups: Åland".encode("cp1252"))


def test_all_problems_come_together_in_line_order(refused):
    lines = refused("ages: 9-0\ndata: {path: a, sex: x}\nmodle: lc\nages: 0-9").splitlines()
    assert lines[0] == "The config has 4 problems."
    assert [line.split(":")[0][-1] for line in lines[1:]] == list("1234")


def test_paths_start_where_they_were_written(read, tmp_path):
    text = "data: {deaths: ../d.csv, exposure: e.csv}\noutput: out"
    config = read(text, "data.exposure=f.csv", "data.deaths.sheet=1").config
    assert config.data[0].deaths.path == tmp_path / "d.csv"
    assert config.data[0].exposure.path == tmp_path / "f.csv"
    assert config.output == tmp_path / "project" / "out"


def test_a_link_keeps_its_name_and_backslashes_are_understood(read, tmp_path):
    (tmp_path / "v2.csv").touch()
    (tmp_path / "Norway.csv").symlink_to("v2.csv")
    assert read("data: ..\\Norway.csv").config.data[0].path == tmp_path / "Norway.csv"


def test_a_value_is_repeated_however_it_is_spelt(refused):
    assert "'1000' is listed twice" in refused("data: a\nannuity: {lives: [1e3, 1000]}")
    assert "listed twice" in refused("data: a\nuncertainty: {levels: [95, 95.0]}")


def test_data_stands_for_a_config(tmp_path):
    (tmp_path / "a.csv").write_text("year,age,mx\n")
    (tmp_path / "config.txt").write_text("# notes\ndata: a.csv\n")
    for name in ("a.csv", "missing.csv", ""):
        assert load(tmp_path / name).config.data[0].path == tmp_path / name
    assert load(tmp_path / "config.txt").config.data[0].path == tmp_path / "a.csv"
    with pytest.raises(ConfigError, match="cannot read the config"):
        load(tmp_path / "missing.yaml")


@pytest.mark.parametrize(
    ("before", "setting", "after"),
    [
        ("model: lm", "model.adjust=none", "model: {variant: lm, adjust: none}"),
        ("model: lm", "models=[lc, bms]", "models: [lc, bms]"),
        ("models: [lc, lm]", "model=bms", "model: bms"),
        ("models: [lc, lm]", "models.lm.factors=2", "models: [lc, {variant: lm, factors: 2}]"),
        ("models: [lc, lm]", "models.1.factors=2", "models: [lc, {variant: lm, factors: 2}]"),
        ("models: [lc]", "models.b=bms", "models: {lc: lc, b: bms}"),
        (
            "models: {v1.2: lc}",
            "models.v1.2.factors=2",
            "models: {v1.2: {variant: lc, factors: 2}}",
        ),
        ("model: {rotation: true}", "model.rotation.end=99", "model: {rotation: {end: 99}}"),
        ("", "model.year_weights.2020=0", "model: {year_weights: {2020: 0}}"),
        ("forecast: {until: 2060}", "forecast.horizon=5", "forecast: {horizon: 5}"),
        ("forecast: {horizon: 5}", "forecast.until=2060", "forecast: {until: 2060}"),
        ("sexes: [male, total]", "sexes[1]=female", "sexes: [male, female]"),
        ("uncertainty: {seed: 3}", "uncertainty.seed=null", ""),
        ("", "uncertainty.seed=null", ""),
        ("", "groups=NO", "groups: ['NO']"),
    ],
)
def test_set_equals_writing_it(read, before, setting, after):
    assert read(f"data: a\n{before}", setting).config == read(f"data: a\n{after}").config


@pytest.mark.parametrize("data", ["a.csv", "[a.csv]", "{path: a.csv}"])
@pytest.mark.parametrize("setting", ["data.sex=male", "data.0.sex=male"])
def test_set_reaches_into_a_source(read, data, setting):
    assert read(f"data: {data}", setting).config == read("data: {path: a.csv, sex: male}").config


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("years", "write KEY=VALUE"),
        ("years=", "write KEY=VALUE"),
        ("a..b=1", "dotted path"),
        ("forecast.horizn=3", "Did you mean 'horizon'?"),
        ("yeras=null", "Did you mean 'years'?"),
        ("sexes=[male", "closing bracket"),
        ("data.sex=male", "as in data.0.sex"),
        ("data.2.sex=male", "list of 2"),
        ("model.adjust=none", "models.LABEL.adjust"),
        ("models.lmm.adjust=none", "Did you mean 'lm'?"),
    ],
)
def test_a_bad_setting_is_named(refused, setting, said):
    message = refused("data: [a, b]\nmodels: [lc, lm]", setting)
    assert message.startswith(f"--set {setting}: ") and said in message


@pytest.mark.parametrize(
    ("key", "place"),
    [
        (("models", "lm", "adjust"), "project/c.yaml, line 7: "),
        (("models", "lc", "adjust"), "project/c.yaml, line 5: "),
        (("data", 0, "sex"), "project/c.yaml, line 3: "),
        (("years",), "--set years=1900-: "),
        (("ages",), "project/c.yaml: "),
        ((), ""),
    ],
)
def test_later_errors_get_the_line_of_their_key(read, key, place):
    text = "data:\n  path: a\n  sex: male\nmodels:\n- lc\n- variant: lm\n  adjust: none"
    with pytest.raises(ModelError) as caught, read(text, "years=1900-").locating_errors():
        raise ModelError("no", key)
    assert str(caught.value) == f"{place}no"


def all_keys(annotation=Config, above=""):
    for name, below in shapes.keys(annotation).items():
        yield above + name
        listed = shapes.child(below, 0) if name == "data" else below
        yield from all_keys(listed, f"{above}{name}.")


WORDS = st.sampled_from([None, "", "0", "-1", "1e3", "nan", "true", "lc", "male", "1-2", "path"])
VALUES = st.recursive(
    WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@given(st.dictionaries(st.sampled_from(list(all_keys())), VALUES, min_size=1, max_size=6))
def test_any_value_is_accepted_or_refused_in_plain_words(settings):
    for key, value in settings.items():
        try:
            load({"data": "a.csv"}, {key: value})
        except ConfigError as error:
            assert str(error).strip()
            for jargon in ("function-", "Input should", "literal[", "constrained-", "something"):
                assert jargon not in str(error)


@pytest.mark.parametrize(
    ("scale", "problem"),
    [({"path": "t.csv", "colums": 3}, "Did you mean 'columns'"), ({"men": 1.5}, "150% a year")],
)
def test_only_the_kind_of_mapping_that_is_meant_is_faulted(scale, problem):
    with pytest.raises(ConfigError, match=problem) as refused:
        lcforecast.run("annuity", {"basis": {"table": "t.csv", "year": 2020, "improvement": scale}})
    assert "problems" not in str(refused.value)
