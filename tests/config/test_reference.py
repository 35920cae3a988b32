"""The two descriptions of the config that are made from its schema."""

import pytest
import yaml
from jsonschema import Draft202012Validator

from lcforecast.config.json_schema import json_schema
from lcforecast.config.loader import load
from lcforecast.errors import ConfigError
from lcforecast.models.variants import catalogue
from tests.config import reference
from tests.support import ROOT

NAMES = [name for variant in catalogue() for name in (variant["name"], *variant["aliases"])]
EDITOR = Draft202012Validator(json_schema(NAMES))
SHIPPED = [*sorted((ROOT / "configs").rglob("*.yaml")), ROOT / "lcforecast/cli/starter.yaml"]


def test_the_reference_page_is_current():
    written = reference.PAGE.read_text(encoding="utf-8")
    assert written == reference.page(), "run: python -m tests.config.reference"


def test_the_schema_is_valid():
    Draft202012Validator.check_schema(EDITOR.schema)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_an_editor_accepts_every_shipped_config(path):
    as_json = yaml.safe_load(path.read_text(encoding="utf-8"))
    assert [error.message for error in EDITOR.iter_errors(as_json)] == []


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        ("data: [a.csv, {deaths: d.csv, population: {path: p.xlsx, sheet: 2, date: 12-31}}]", True),
        ("models: [lc, {variant: lee-miller, rotation: true, index: {arima: [1, 1, 0]}}]", True),
        ("models: {a: lc, b: {year_weights: {2020-2021: 0}, smooth_bx: 8}}", True),
        ("{groups: 101, sexes: male, years: -2012, ages: 0-99+}", True),
        ("backtest: {origins: 1990-2002, window: 40}", True),
        ("lifetable: {a0: {male: 0.3}, ages: 65, years: [2012, 2020-2030]}", True),
        ("model: {adjust: death}", False),
        ("forecast: {horizon: 301}", False),
        ("uncertainty: {paths: -1}", False),
        ("uncertainty: {levels: [100]}", False),
        ("yeras: 1974-", False),
    ],
)
def test_an_editor_and_the_loader_agree(text, valid):
    config = {"data": "a.csv"} | yaml.safe_load(text)
    assert EDITOR.is_valid(config) == valid
    if valid:
        load(config)
    else:
        with pytest.raises(ConfigError):
            load(config)
