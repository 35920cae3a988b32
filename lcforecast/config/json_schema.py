"""The config's JSON Schema, for editors."""

from collections.abc import Sequence
from typing import Any

from lcforecast.config.schema import Config
from lcforecast.config.sections.annuity import MemberFile
from lcforecast.config.sections.assumptions import LongRun
from lcforecast.config.sections.basis import FitTo
from lcforecast.config.sections.data import File, Members, Source
from lcforecast.config.sections.model import ModelOptions

_ANNOTATIONS = ("title", "description", "default")
# Pydantic keeps its own names for a bound that is applied after a validator.
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}
_FILES = (Source, File, Members, MemberFile, FitTo)


def json_schema(variants: Sequence[str]) -> dict[str, Any]:
    """Pydantic's schema, widened by the short forms that the validators accept."""
    schema = Config.model_json_schema()
    sections = schema["$defs"]
    names = {"enum": list(variants)}
    short_forms: dict[str, Any] = {ModelOptions.__name__: names}
    short_forms |= {own.__name__: {"type": "string"} for own in _FILES}
    short_forms[LongRun.__name__] = {"type": "number"}
    options = sections[ModelOptions.__name__]["properties"]
    options["variant"]["anyOf"] = [names, {"type": "null"}]
    for weights in (options, sections[FitTo.__name__]["properties"]):
        for form in weights["year_weights"].get("anyOf", [weights["year_weights"]]):
            form.pop("propertyNames", None)
    for switch in ("rotation", "smooth_bx"):
        options[switch]["anyOf"].append({"type": "boolean"})
    for option in options.values():
        option.pop("default", None)  # each variant has its own
    model = {"$ref": f"#/$defs/{ModelOptions.__name__}"}
    schema["properties"]["models"]["anyOf"].append({"type": "array", "items": model})
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | _widen(schema, short_forms)


def _widen(schema: dict[str, Any], short_forms: dict[str, Any]) -> dict[str, Any]:
    schema = {_BOUNDS.get(key, key): value for key, value in schema.items()}
    for key in ("$defs", "properties"):
        if key in schema:
            schema[key] = {name: _widen(part, short_forms) for name, part in schema[key].items()}
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            schema[key] = _widen(schema[key], short_forms)
    if "anyOf" in schema:
        schema["anyOf"] = [_widen(part, short_forms) for part in schema["anyOf"]]
    if schema.get("type") == "string" and not {"enum", "const"} & schema.keys():
        schema["type"] = ["string", "number", "boolean"]  # an editor reads the label 01 as 1
    # One value stands for a list of one, and a name or path for its mapping.
    other = schema.get("items") or short_forms.get(schema.get("$ref", "").rpartition("/")[2])
    if other is None:
        return schema
    notes = {key: schema.pop(key) for key in _ANNOTATIONS if key in schema}
    return notes | {"anyOf": [schema, other]}
