"""--set KEY=VALUE."""

import re
from pathlib import Path
from typing import Any, NoReturn

from lcforecast.config import shapes
from lcforecast.config.schema import Config
from lcforecast.config.syntax import parse
from lcforecast.config.tree import MAX_DEPTH, Node, Origin, Problem, refusal
from lcforecast.errors import nearest

# Keys that exclude one another: setting one removes the other.
_RIVALS: dict[tuple[str, ...], str] = {
    ("model",): "models",
    ("models",): "model",
    ("forecast", "horizon"): "until",
    ("forecast", "until"): "horizon",
}


def parse_setting(setting: str, problems: list[Problem]) -> tuple[str, Node]:
    origin = Origin(f"--set {setting}", Path.cwd())
    key, _, text = setting.partition("=")
    if not text.strip():
        message = "write KEY=VALUE, as in model.adjust=none. KEY=null restores the default."
        raise refusal([(origin, message)])
    return key, parse(text, origin, problems, numbered=False)


def override(root: Node, key: str, value: Node) -> Node:
    """A new tree with `value` at the dotted key. A null value removes the key."""
    parts = tuple(re.sub(r"\[(\d+)\]", r".\1", key.strip()).split("."))
    if not all(parts) or len(parts) > MAX_DEPTH:
        _fail(value, "the key must be a dotted path, as in model.adjust.")
    assert isinstance(root.value, dict)
    if parts[0] == "model" and parts[1:2] not in ((), ("variant",)) and "models" in root.value:
        _fail(value, f"the config has several models. Name one: models.LABEL.{parts[1]}.")
    return _set(root, (), parts, value)


def _fail(value: Node, message: str) -> NoReturn:
    raise refusal([(value.origin, message)])


def _is_index(part: str) -> bool:
    return re.fullmatch(r"[0-9]{1,6}", part) is not None


def _is_known(parts: tuple[str, ...]) -> bool:
    expected: Any = Config
    for part in parts:
        if not _is_index(part) and shapes.kinds(expected) == ["a list"]:
            expected = shapes.child(expected, 0)
        expected = shapes.child(expected, part)
    return expected is not None


def _set(node: Node, at: tuple[str, ...], parts: tuple[str, ...], value: Node) -> Node:
    if not parts:
        return value
    content = _spelt_out(node, at, parts[0])
    if isinstance(content, list):
        return Node(_set_item(content, at, parts, value), node.origin)
    # A label may itself hold dots.
    length = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in content), 1)
    name, rest = ".".join(parts[:length]), parts[length:]
    if at == ("models",) and name not in content and rest not in ((), ("variant",)):
        offer = nearest(name, content) if content else "The config has no 'models'."
        _fail(value, f"no model is labelled '{name}'. {offer}")
    if value.value is None and name not in content and _is_known((*at, *parts)):
        return node
    content = dict(content)
    if value.value is None and not rest and name in content:
        del content[name]
    else:
        if value.value is not None:
            content.pop(_RIVALS.get((*at, name), ""), None)
        child = content.get(name, Node(None, value.origin))
        content[name] = _set(child, (*at, name), rest, value)
    return Node(content, node.origin)


def _set_item(
    items: list[Node], at: tuple[str, ...], parts: tuple[str, ...], value: Node
) -> list[Node]:
    if not _is_index(parts[0]) and len(items) == 1:
        parts = ("0", *parts)
    if not _is_index(parts[0]) or int(parts[0]) >= len(items) + (len(parts) == 1):
        example = ".".join((*at, "0", *parts[_is_index(parts[0]) :]))
        _fail(value, f"'{at[-1]}' is a list of {len(items)}. Count from 0, as in {example}.")
    index = int(parts[0])
    item = _set(items[index], (*at, parts[0]), parts[1:], value) if parts[1:] else value
    return items[:index] + [item] * (item.value is not None) + items[index + 1 :]


def _spelt_out(node: Node, at: tuple[str, ...], part: str) -> list[Node] | dict[str, Node]:
    """The list or mapping that a short form stands for, so that `part` can be set in it."""
    content = node.value
    if content is None:
        return {}
    if at == ("data",) and _is_index(part) and not isinstance(content, list):
        return [node]
    if at == ("models",) and not isinstance(content, dict):
        models = content if isinstance(content, list) else [node]
        labelled = {model.label: model for model in models}
        return models if _is_index(part) or len(labelled) < len(models) else labelled
    if not isinstance(content, str):
        return content
    if at == ("model",) or at[:-1] == ("models",):
        return {"variant": node}
    return {"path": node} if at[0] == "data" or "published" in at else {}
