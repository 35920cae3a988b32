"""Rewrite the key tables of docs/config.md from the schema: python -m tests.config.reference"""

import json
from typing import Annotated, get_args, get_origin

from pydantic.fields import FieldInfo

from lcforecast.config import shapes
from lcforecast.config.schema import Config
from lcforecast.config.sections.annuity import MemberFile
from lcforecast.config.sections.data import FOR_MEMBERS, File, Members, Reading, Source
from lcforecast.config.sections.model import PublishedSource
from tests.support import ROOT

PAGE = ROOT / "docs" / "config.md"
MARKER = "<!-- Generated from the schema by: python -m tests.config.reference -->\n"
BOUNDS = {"gt": "above", "ge": "from", "lt": "below", "le": "up to"}


def alternatives(annotation, constraints=()):
    """What a type accepts, in words."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        for note in arguments[1:]:
            constraints = [
                *constraints,
                *(note.metadata if isinstance(note, FieldInfo) else [note]),
            ]
        return alternatives(arguments[0], constraints)
    if shapes.members(annotation) != [annotation]:
        return [words for part in arguments for words in alternatives(part, constraints)]
    if origin is list:
        return [f"a list, each {', '.join(alternatives(arguments[0]))}"]
    if origin is dict:
        keys, values = (", ".join(alternatives(part)) for part in arguments)
        return [f"a mapping from {keys} to {values}"]
    if shapes.is_section(annotation):
        return ["a mapping (below)"]
    limits = [
        f"{words} {getattr(constraint, bound)}"
        for bound, words in BOUNDS.items()
        for constraint in constraints
        if hasattr(constraint, bound)
    ]
    kinds = [" ".join([kind, *limits]) for kind in shapes.kinds(annotation)]
    # Sorted, as typing's cache makes the order depend on what was imported first.
    return [f"`{word}`" for word in sorted(shapes.choices(annotation))] + kinds


def default(field):
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, [], {}):
        return ""
    return "`" + json.dumps(field.default).replace('"', "") + "`"


def sections_in(annotation):
    if shapes.is_section(annotation):
        yield annotation
    for part in get_args(annotation):
        yield from sections_in(part)


def tables(section, key, seen):
    seen.add(section)
    yield f"\n### {f'`{key}`' if key else 'Top level'}\n\n"
    if key:
        yield f"{section.__doc__}\n\n"
    yield "| Key | Takes | Default | Meaning |\n|---|---|---|---|\n"
    fields, own = section.model_fields, section.__annotations__.keys()
    for name, field in fields.items():
        if section in (File, Members, MemberFile) and name in Reading.model_fields.keys() - own:
            continue
        if section is PublishedSource and name not in own:
            continue
        takes = ", ".join(alternatives(field.annotation, field.metadata))
        meaning = field.description.replace("<", "\\<")
        yield f"| `{name}` | {takes} | {default(field)} | {meaning} |\n"
    if section is File:
        yield f"\nIt also takes {', '.join(f'`{n}`' for n in Reading.model_fields)}, as above.\n"
    if section is PublishedSource:
        yield "\nIt also takes the keys of `data`.\n"
    if section in (Members, MemberFile):
        shared = (f"`{name}`" for name in Reading.model_fields if name in FOR_MEMBERS - own)
        yield f"\nIt also takes {', '.join(shared)}, as above.\n"
    for name, field in fields.items():
        for inner in sections_in(field.annotation):
            if inner not in seen:
                last = "QUANTITY" if (section, inner) == (Source, File) else name
                yield from tables(inner, f"{key}.{last}".lstrip("."), seen)


def page():
    introduction = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    return introduction + MARKER + "".join(tables(Config, "", set()))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
