"""What the schema's types accept, in plain words."""

from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeGuard, Union, get_args, get_origin

from lcforecast.config.types import Section, Span

_WORDS = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
    Path: "a path",
    Span: "a range",
    list: "a list",
    tuple: "a list",
    dict: "a mapping",
}


def members(annotation: Any) -> list[Any]:
    """The alternatives of a type, less their constraints and None."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return members(arguments[0])
    if origin in (Union, UnionType):
        return [member for argument in arguments for member in members(argument)]
    return [] if annotation is NoneType else [annotation]


def is_section(member: Any) -> TypeGuard[type[Section]]:
    return get_origin(member) is None and isinstance(member, type) and issubclass(member, Section)


def choices(annotation: Any) -> list[str]:
    """The words that a type accepts."""
    literals = [member for member in members(annotation) if get_origin(member) is Literal]
    values = [value for member in literals for value in get_args(member)]
    return [word for value in values for word in (["false", "true"] if value is False else [value])]


def kinds(annotation: Any) -> list[str]:
    """What else it accepts."""
    return [
        f"a mapping with the keys {', '.join(member.model_fields)}"
        if is_section(member)
        else _WORDS.get(get_origin(member) or member, "something else")
        for member in members(annotation)
        if get_origin(member) is not Literal
    ]


def child(annotation: Any, part: str | int) -> Any:
    """The type under a key or index, or None if there is no such key."""
    for member in members(annotation):
        origin, arguments = get_origin(member), get_args(member)
        if is_section(member) and part in member.model_fields:
            return member.model_fields[str(part)].annotation
        if origin in (list, dict):
            return arguments[-1]
        if origin is tuple and isinstance(part, int):
            return arguments[part]
    return None


def keys(annotation: Any) -> dict[str, Any]:
    """The type of each key, for a section."""
    sections = filter(is_section, members(annotation))
    return {name: child(section, name) for section in sections for name in section.model_fields}
