"""Pydantic's findings, reworded for someone who has only the YAML in front of them."""

import re
from collections import defaultdict
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from lcforecast.config import shapes
from lcforecast.config.schema import Config
from lcforecast.config.tree import Node, Problem
from lcforecast.errors import KeyPath, nearest

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_MAX_FINDINGS = 2000  # each takes up to a millisecond to word


@dataclass(frozen=True)
class _Finding:
    error: ErrorDetails
    key: KeyPath
    expected: Any  # the type at `key`
    parent: Any  # the type that holds it

    @property
    def is_mismatch(self) -> bool:
        """The value is of another kind altogether, as opposed to the right kind with a flaw."""
        kind = self.error["type"]
        return kind.endswith(("_type", "_parsing")) or kind in ("literal_error", "int_from_float")


def explain(error: ValidationError, root: Node) -> list[Problem]:
    by_key: dict[KeyPath, list[_Finding]] = defaultdict(list)
    for details in error.errors(include_url=False)[:_MAX_FINDINGS]:
        if finding := _trace(details, root):
            by_key[finding.key].append(finding)
    # Each alternative of a union reports; the one that came furthest is the one that was meant.
    parents = {key[:length] for key in by_key for length in range(len(key))}
    problems = []
    for key, findings in by_key.items():
        best = min(findings, key=lambda finding: finding.is_mismatch)
        if not (best.is_mismatch and key in parents):
            problems.append((root.find(key).origin, _message(best)))
    if error.error_count() > _MAX_FINDINGS:
        problems.insert(0, (root.origin, "checking stopped early, so there may be more problems."))
    return problems


def _trace(error: ErrorDetails, root: Node) -> _Finding | None:
    """Follow the error's location through the schema, dropping the names of union members.

    A mapping may be a section, or one by sex or year. None if the error is of the kind not meant.
    """
    key: list[str | int] = []
    expected: Any = Config
    parent: Any = None
    parts = iter(error["loc"])
    for part in parts:
        if part == "[key]":
            return _Finding(error, tuple(key), _key_type(parent), parent)
        key.append(part)
        parent, expected = expected, shapes.child(expected, part)
        members = shapes.members(expected)
        name = str(next(parts, "")) if len(members) > 1 else ""
        mappings = [member for member in members if get_origin(member) is dict]
        sections = [member for member in members if shapes.is_section(member)]
        given = root.find(tuple(key)).value if name and mappings and sections else None
        if isinstance(given, dict) and given:
            fields = shapes.keys(sections[0])
            is_section = any(get_close_matches(str(word), fields, cutoff=0.8) for word in given)
            if is_section == ("dict[" in name):
                return None
            expected = sections[0] if is_section else mappings[0]
    return _Finding(error, tuple(key), expected, parent)


def _key_type(mapping: Any) -> Any:
    found = (member for member in shapes.members(mapping) if get_origin(member) is dict)
    return get_args(next(found))[0]


def _dotted(key: KeyPath) -> str:
    # The line already tells which item of a list is meant.
    return ".".join(part for part in key if isinstance(part, str))


def _message(finding: _Finding) -> str:
    kind, context = finding.error["type"], finding.error.get("ctx", {})
    name, value = _dotted(finding.key), finding.error["input"]
    if kind == "extra_forbidden":
        return _unknown_key(finding)
    if kind == "missing" and isinstance(finding.key[-1], int):
        return f"{name} has too few values."
    if kind == "missing":
        return f"{name} is missing."
    if value is None or value == "":
        return f"{name} has no value. Give one, or remove the key."
    if kind == "value_error":
        return f"{name}: " * bool(name) + f"{context['error']}".rstrip(".") + "."
    if finding.error["loc"][-1] == "[key]":
        choices = shapes.choices(finding.expected)
        offer = f" {nearest(value, choices)}" if choices else ""
        return f"{_shown(value)} cannot be a key in {_dotted(finding.key[:-1])}.{offer}"
    if finding.is_mismatch:
        return _mismatch(finding, name)
    for bound, words in _BOUNDS.items():
        if bound in context:
            limit = f"{context[bound]:,.10g}" if context[bound] > 9999 else f"{context[bound]:g}"
            return f"{name} must be {words} {limit}, not {_shown(value)}."
    if "max_length" in context:
        unit = "characters" if isinstance(value, str) else "values"
        return f"{name} is limited to {context['max_length']} {unit}."
    if "min_length" in context:
        return f"{name} is empty. Give a value, or remove the key."
    return f"{name} cannot be {_shown(value)}."


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return repr(text if len(text) <= 60 else f"{text[:60]}...")


def _mismatch(finding: _Finding, name: str) -> str:
    value, choices = finding.error["input"], shapes.choices(finding.expected)
    *others, last = choices + shapes.kinds(finding.expected) or ["something else"]
    allowed = f"{', '.join(others)} or {last}" if others else last
    message = f"{name} cannot be {_shown(value)}."
    if isinstance(value, str):
        if choices and (offer := nearest(value, choices)).startswith("Did you mean"):
            return f"{message} {offer}"
        if re.fullmatch(r"-?\d[\d.,' ]*%?", value) and re.search("[,' %]", value):
            allowed += ", written as in 1000 or 0.03"
    return f"{message} It takes {allowed}."


def _unknown_key(finding: _Finding) -> str:
    word, section = str(finding.key[-1]), _dotted(finding.key[:-1])
    message = f"unknown key {_shown(word)}" + f" in {section}" * bool(section) + "."
    if re.match(r"\w+[:=]", word):
        return f"{message} Write 'key: value', with a space after the colon."
    if word != word.strip():
        return f"{message} It has a special space character; use ordinary spaces."
    valid = shapes.keys(finding.parent)
    offer = nearest(word, valid)
    # A key that is right elsewhere has most likely been indented wrongly.
    top = shapes.keys(Config)
    homes = [
        f"under '{name}'" for name in top if name != "models" and word in shapes.keys(top[name])
    ]
    homes += ["at the top level"] * (word in top)
    return f"{message} {offer}" + f" '{word}' is a key {' and '.join(homes)}." * bool(homes)
