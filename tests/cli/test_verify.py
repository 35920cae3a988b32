import hashlib
import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lcforecast import commands
from lcforecast.commands import verify
from lcforecast.models import noise
from lcforecast.models.variants import BY_NAME
from lcforecast.versions import versions
from tests.support import DENMARK

RESULTS = Path("out/c/forecast")
RATES = RESULTS / "rates.csv"


@pytest.fixture(autouse=True)
def _stored(cli):
    cli("forecast c.yaml --no-plots")


def edit_record(change):
    record = json.loads((RESULTS / "run.json").read_text())
    change(record)
    (RESULTS / "run.json").write_text(json.dumps(record))


def store_rates(change):
    """Make it look as if the first run had given other rates."""
    change(pd.read_csv(RATES)).to_csv(RATES, index=False)
    digest = hashlib.sha256(RATES.read_bytes()).hexdigest()
    edit_record(lambda record: record["outputs"].update({"rates.csv": digest}))


@pytest.fixture
def changed(cli):
    def changed(options="", code=5):
        verdict = json.loads(cli(f"verify {RESULTS} --json {options}", code=code).out)
        assert verdict["holds"] == (code == 0)
        return {(change["kind"], change["name"]) for change in verdict["changes"]}

    return changed


def test_a_moved_project_verifies_without_its_config_and_is_not_written_to(
    cli, project, snapshot, monkeypatch
):
    Path("c.yaml").unlink()
    monkeypatch.chdir(project.parent)
    moved = project.rename("moved")
    before = snapshot(".")
    assert cli("verify --quiet", moved / RESULTS) == ("", "")
    assert snapshot(".") == before


@pytest.mark.parametrize("out", ["out", "data/out"])
def test_a_project_whose_data_is_a_link_can_be_moved(cli, project, monkeypatch, out):
    downloads = project.with_name("downloads")
    downloads.mkdir()
    Path("denmark.csv").rename(downloads / "denmark.csv")
    Path("data").symlink_to(downloads)
    cli(f"inspect data/denmark.csv --no-plots --out {out}")
    monkeypatch.chdir(project.parent)
    Path("deeper").mkdir()
    cli("verify", project.rename("deeper/moved") / out)


@pytest.mark.parametrize(
    "line",
    ["fit c.yaml --set model=poisson", "backtest c.yaml --set backtest.origins=2002"],
)
def test_a_later_release_may_add_to_the_results_and_reword_them(cli, monkeypatch, line):
    cli(f"{line} --no-plots --out stored")
    run = commands.run

    def later(*arguments):
        result = run(*arguments)
        for name, table in result.tables.items():
            if "measure" in table:
                table.loc[table.measure == "iterations", table.columns[-1]] = 99
                table = pd.concat([table.head(1).assign(measure="new"), table], ignore_index=True)
            result.tables[name] = table.assign(added=1, error="Reworded.", warning="Reworded.")
        result.tables["new"] = pd.DataFrame({"value": [1]})
        return result

    monkeypatch.setattr(commands, "run", later)
    cli("verify stored")


def test_a_later_default_gives_way_to_the_stored_option(cli, monkeypatch):
    monkeypatch.setitem(BY_NAME["lm"].options, "jump_off", "fitted")
    cli("verify", RESULTS)


def test_a_changed_measure_is_found_on_its_line(cli):
    cli("fit c.yaml --no-plots --out stored --set model=poisson")
    table = pd.read_csv("stored/summary.csv")
    table.loc[table.index[-1], "value"] += 1
    table.to_csv("stored/summary.csv", index=False)
    assert f"most on line {len(table) + 1}:" in cli("verify stored", code=5).out


def test_a_changed_input(changed):
    data = Path("denmark.csv")
    data.write_text(data.read_text().replace("1974,0,female,303", "1974,0,female,903"))
    assert {("input", "../../../denmark.csv"), ("number", "rates.csv")} <= changed()
    data.unlink()
    assert ("input", "../../../denmark.csv") in changed()


def test_a_changed_or_missing_stored_file(changed):
    (RESULTS / "report.md").write_text("edited")
    RATES.unlink()
    assert changed() == {("stored file", "report.md"), ("stored file", "rates.csv")}


def test_a_changed_version_alone_is_reported_and_passes(changed):
    edit_record(lambda record: record["versions"].update(numpy="0.1"))
    assert changed(code=0) == changed("--strict") == {("version", "numpy")}


def test_another_numpy_is_blamed_only_if_nothing_but_intervals_differ(changed, cli):
    store_rates(lambda rates: rates.assign(lo80=rates.lo80 * 0.99))
    assert changed() == {("number", "rates.csv")}
    edit_record(lambda record: record["versions"].update(numpy="0.1"))
    assert ("likely cause", "numpy") in changed()
    assert "numpy==0.1" in cli("verify", RESULTS, code=5).out
    store_rates(lambda rates: rates.assign(mx=rates.mx * 0.99))
    assert ("likely cause", "numpy") not in changed()


@pytest.mark.parametrize("command", ["forecast", "backtest", "compare", "annuity"])
def test_other_draws_are_recognised_in_every_file(cli, monkeypatch, command):
    cli(f"{command} c.yaml --no-plots --out stored")
    monkeypatch.setattr(noise, "generator", partial(noise.generator, "another NumPy"))
    monkeypatch.setattr(noise, "_remembered", noise._draws)
    monkeypatch.setattr(verify, "versions", lambda: versions() | {"numpy": "9"})
    assert "Likely cause: numpy" in cli("verify stored", code=5).out


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ("", set()),
        ("--set model=hu", {"chance-components"}),
        ("--set lifetable.max_age=90", {"max-age"}),
        ("--set ages=0-85+ --set lifetable.kind=both", set()),  # it does not reach rates.csv
    ],
)
def test_a_correction_is_named_for_earlier_releases_and_its_own_runs(cli, changed, settings, names):
    cli(f"forecast c.yaml --no-plots {settings}")
    store_rates(lambda rates: rates.assign(mx=rates.mx * 0.99))
    assert changed() == {("number", "rates.csv")}
    edit_record(lambda record: record["versions"].update(lcforecast="1.0.0"))
    assert {name for kind, name in changed() if kind == "correction"} == names


def test_numbers_are_compared_within_the_tolerance(changed, cli):
    store_rates(lambda rates: rates.assign(mx=rates.mx * (1 + 1e-8)))
    assert changed(code=0) == set()
    assert changed("--tolerance 1e-9") == {("number", "rates.csv")}
    store_rates(lambda rates: rates.assign(mx=rates.mx.mask(rates.index == 9, rates.mx * 1.001)))
    assert "1 of 600 cells of mx, most on line 11" in cli("verify", RESULTS, code=5).out
    assert changed("--tolerance 0.01", code=0) == set()


@pytest.mark.parametrize("command", ["forecast", "backtest"])
def test_the_default_tolerance_allows_for_another_processor(cli, process, command):
    # Rotation solves for k on each path, which magnifies the differences.
    cli(f"{command} c.yaml --no-plots --out stored --set model=lc-er --set forecast.horizon=80")
    # Without its vector instructions, NumPy rounds exp and log differently.
    plain = " ".join(np._core._multiarray_umath.__cpu_dispatch__)
    done = process("verify stored", env={"NPY_DISABLE_CPU_FEATURES": plain})
    assert b"still hold" in done.stdout


@pytest.mark.parametrize(
    "change",
    [
        lambda rates: rates.assign(year=rates.year + 1),
        lambda rates: rates.assign(group="Other"),
        lambda rates: rates.assign(mx=None),
        lambda rates: rates.assign(extra=1),
        lambda rates: rates.iloc[1:],
    ],
    ids=["year", "label", "empty", "column", "row"],
)
def test_no_tolerance_covers_a_change_of_shape(changed, change):
    store_rates(change)
    assert changed("--tolerance 0.1") == {("number", "rates.csv")}


def test_what_cannot_be_verified(cli):
    assert "--tolerance" in cli("verify --tolerance nan", RESULTS, code=2).err
    assert "run.json" in cli("verify nowhere", code=3).err
    edit_record(lambda record: record.pop("inputs"))
    assert "damaged" in cli("verify", RESULTS, code=3).err
    edit_record(lambda record: record.update(format=2))
    assert "Upgrade lcforecast" in cli("verify", RESULTS, code=3).err


def test_assumptions_and_a_table_of_targets_verify_after_a_move(cli, tmp_path):
    study = tmp_path / "study"
    study.mkdir()
    shutil.copy(DENMARK, study)
    (study / "targets.csv").write_text("year,ex\n2030,84\n")
    (study / "c.yaml").write_text(
        "data: denmark.csv\nuncertainty: {paths: 0}\nmodels:\n"
        "  a: {target: targets.csv, long_run: {rate: {0: 0.01, 110: 0}}, multiplier: {60: 0.9}}\n"
        "  b: {variant: lm, target: {2030: {female: 85, male: 81}}, drift_years: 2000-}\n"
    )
    cli("forecast --no-plots --out", study / "out", study / "c.yaml")
    moved = study.rename(tmp_path / "moved")
    assert str(tmp_path) not in (moved / "out" / "run.json").read_text()
    assert "still hold" in cli("verify", moved / "out").out
    assert "../targets.csv" in json.loads((moved / "out" / "run.json").read_text())["inputs"]


def stored_by_1_1_0():
    edit_record(lambda record: record["versions"].update(lcforecast="1.1.0"))


def test_an_exported_table_is_compared_too(cli, changed, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("lcforecast.mortality.fitted.steadied", lambda everything, _: everything)
        cli("forecast c.yaml --no-plots --format xtbml --set ages=0-80+ --set sexes=male")
    stored_by_1_1_0()
    found = {change for change in changed() if change[0] != "version"}
    assert found == {("number", "table_lm_denmark_male.xml"), ("correction", "open-groups")}


def test_a_correction_that_now_refuses_the_run_is_named(cli, changed, monkeypatch):
    Path("m.csv").write_text("id,sex,age,amount,guarantee (months)\na,F,70,1,60\n")
    with monkeypatch.context() as earlier:
        earlier.setattr("lcforecast.reading.members.roster._WEIGHTY", {})
        cli("annuity c.yaml --no-plots --set annuity.members=m.csv --out", RESULTS)
    stored_by_1_1_0()
    assert {("number", "the run"), ("correction", "member-columns")} <= changed()


def test_a_changed_reading_is_named(cli, changed, monkeypatch):
    rows = "".join(f"{age},{2e-5 * 1.1**age:.6f}\n" for age in range(60, 110))
    Path("t.csv").write_text(f"age,qx (10% margin)\n{rows}")
    Path("b.yaml").write_text("basis: {table: t.csv, year: 2020, improvement: 0}")
    with monkeypatch.context() as earlier:
        earlier.setattr("lcforecast.reading.vocabulary.labels.without_amounts", str)
        cli("annuity b.yaml --no-plots --out", RESULTS)
    stored_by_1_1_0()
    assert ("correction", "reading-1.2") in changed()
