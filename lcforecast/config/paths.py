"""The paths in a config."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from lcforecast.errors import KeyPath


def map_paths(value: Any, change: Callable[[Path, KeyPath], object], key: KeyPath = ()) -> Any:
    """A copy of a config, validated or dumped, with every path changed."""
    if isinstance(value, Path):
        return change(value, key)
    if isinstance(value, BaseModel):
        given = {name: getattr(value, name) for name in value.model_fields_set}
        return value.model_copy(update=map_paths(given, change, key))
    if isinstance(value, dict):
        return {name: map_paths(item, change, (*key, name)) for name, item in value.items()}
    if isinstance(value, list):
        return [map_paths(item, change, (*key, index)) for index, item in enumerate(value)]
    return value


def absolute(path: Path, folder: Path) -> Path:
    """`path` as seen from `folder`. A link keeps its own name, which may label a group."""
    text = os.path.expanduser(path)  # noqa: PTH111 (Path's raises when there is no home)
    full = folder / text
    if not os.path.lexists(full):
        # A config written on Windows also runs elsewhere.
        portable = folder / text.replace("\\", "/")
        full = portable if os.path.lexists(portable) else full
    if full.name == "..":
        return real(full)
    return real(full.parent) / full.name


def real(path: Path) -> Path:
    """Path.resolve, which before Python 3.13 raises on a loop of links."""
    return Path(os.path.realpath(path))


def relative(path: Path, folder: Path) -> str:
    """`path` from a real `folder`, with forward slashes."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()
