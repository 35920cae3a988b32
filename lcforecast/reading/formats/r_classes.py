"""R's objects as Python's. A class changes what numbers mean, so an unknown one is not read."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lcforecast.reading.request import Request, quoted
from lcforecast.reading.step1_cells.decode import check_cells

Constructor = Callable[[Any, Mapping[str, Any]], Any]
_PLAIN = ("AsIs", "labelled", "numeric", "integer", "matrix", "array", "table", "xtabs", "noquote")
_REPEAT = "\x1f"  # after a name, with a number that keeps it apart from an earlier one
_DAYS = np.array(["0001-01-01", "9999-12-31"], "datetime64[D]").astype(int)


@dataclass(frozen=True)
class Unknown:
    """What stands for numbers of an unknown class, and for a data frame that holds some."""

    reason: str
    is_table: bool = False


def parse(data: bytes, request: Request) -> tuple[Any, Callable[[Any], Any]]:
    """The tree of a file, and the function that converts a part of it."""
    import rdata

    declared = 0.0

    def measured(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def expanded(state: Any) -> Any:
            nonlocal declared
            declared += state.value[0]  # R stores 1:n as its length, start and step
            check_cells(declared, request)
            return expand(state)

        return expanded

    compact = {
        name: measured(expand) if name.startswith(b"compact_") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    parsed = rdata.parser.parse_data(data, altrep_constructor_dict=compact)
    _number_repeats(parsed.object)
    classes = _Classes(rdata.conversion.DEFAULT_CLASS_MAP)
    classes |= dict.fromkeys(_PLAIN, _plain) | {
        "data.frame": _frame,
        "Date": lambda days, _: _dates(_floats(days)),
        "POSIXct": _times,
        "integer64": _long_integers,
        "haven_labelled": _labelled,
        "lifetable": _life_table,
        "actuarialtable": _life_table,
    }
    own = parsed.extra.encoding if parsed.extra.encoding not in ("", "ANSI_X3.4-1968") else None
    encoding = request.options.encoding or own or "utf-8"
    return parsed.object, rdata.conversion.SimpleConverter(
        classes, default_encoding=encoding
    ).convert


def name_of(key: object) -> str:
    return str(key).partition(_REPEAT)[0]


def _number_repeats(top: Any) -> None:
    """The library keeps only the last of the items that share a name."""
    pending = [top]
    while pending:
        node = pending.pop()
        kind = node.info.type.name
        if kind in ("VEC", "LIST"):
            pending += [*node.value, *filter(None, [node.attributes])]
        elif node.attributes:
            pending.append(node.attributes)
        pair = node.attributes if kind == "VEC" else None
        while pair and pair.tag:
            symbol = pair.tag.referenced_object or pair.tag
            names, pair = pair.value
            seen: Counter[bytes] = Counter()
            for name in names.value if symbol.value.value == b"names" else ():
                text = name.value or b""
                seen[text] += 1
                name.value = text if seen[text] == 1 else text + f"{_REPEAT}{seen[text]}".encode()


class _Classes(dict[Any, Constructor]):
    def get(self, name: Any, _: Any = None) -> Constructor:
        return super().get(name, self._other)

    def _other(self, value: Any, attributes: Mapping[str, Any]) -> Any:
        """A list or a text of any class is what it seems. So is the subclass of a known one."""
        names = [*attributes["class"]]
        numeric = getattr(getattr(value, "dtype", None), "kind", "O") in "iuf"
        if not numeric or any(self[name] is not _plain for name in names if name in self):
            return NotImplemented
        name = next(name for name in names if name not in self)
        return Unknown(f"is of the class {quoted(str(name))}, which is not read")


def _plain(*_: Any) -> Any:
    """The next class decides, if there is one."""
    return NotImplemented


def _frame(columns: Any, attributes: Mapping[str, Any]) -> "pd.DataFrame | Unknown":
    from rdata.conversion import dataframe_constructor

    for key, cells in columns.items() if isinstance(columns, dict) else ():
        if isinstance(cells, Unknown):
            return Unknown(f"has the column {quoted(name_of(key))}, which {cells.reason}", True)
        if isinstance(cells, dict):
            return Unknown(f"has the column {quoted(name_of(key))}, which is a list", True)
    frame = dataframe_constructor(columns, attributes)
    return frame.rename(columns=name_of) if isinstance(columns, dict) else frame


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(getattr(values, "values", values)).astype(float), np.nan)


def _dates(days: Any) -> Any:
    """As text, since pandas' own dates end long before 9999."""
    missing = np.isnan(days)
    whole = np.floor(np.where(missing, 0, days).clip(*_DAYS)).astype("int64")
    return np.where(missing, "", whole.astype("datetime64[D]").astype(str))


def _times(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    """The day in the column's own time zone. With none, R meant midnight where it was saved."""
    seconds, zone = _floats(seconds), "".join(attributes.get("tzone", [""])[:1])
    if not zone:
        known = seconds[np.isfinite(seconds)] % 86400
        hours = np.unique(np.round(known / 3600) % 24)
        if len(hours) > 3 or ((hours >= 10) & (hours <= 12)).any():
            return Unknown("has times of day and no time zone, so its dates are in doubt")
        return _dates(np.round(seconds / 86400))
    near = np.abs(seconds) < 9e9  # the range of pandas' times
    times = pd.to_datetime(np.where(near, seconds, 0), unit="s", utc=True)
    offsets = times.tz_convert(zone).tz_localize(None) - times.tz_localize(None)
    days = (seconds + offsets.total_seconds().to_numpy()) / 86400
    return _dates(np.where(near, days, np.round(seconds / 86400)))


def _long_integers(bits: Any, _: Mapping[str, Any]) -> Any:
    """bit64 keeps each in the bytes of a double, and NA as the least."""
    values = np.ascontiguousarray(bits, dtype=float).view(np.int64)
    return pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min)


def _labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    """Codes from Stata or SPSS, under their labels."""
    labels: Any = attributes.get("labels")
    if not hasattr(labels, "coords"):
        return values
    names = dict(zip(labels.values.tolist(), labels[labels.dims[0]].values.tolist(), strict=True))
    return pd.Categorical([names.get(value, value) for value in np.ma.asarray(values).tolist()])


def _life_table(value: Any, _: Mapping[str, Any]) -> Any:
    """lifecontingencies' S4 tables. Other packages give a list the same class."""
    if not (hasattr(value, "x") and hasattr(value, "lx")) or isinstance(value, pd.DataFrame):
        return NotImplemented
    return pd.DataFrame({"age": _floats(value.x), "lx": _floats(value.lx)})
