"""Counts and lists in sentences."""

from collections.abc import Iterable, Sequence

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1 and not noun.endswith('s'))}"


def listed(items: Sequence[str], joint: str = "and") -> str:
    """a, b and c"""
    return f" {joint} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def some(items: Iterable[str], limit: int = 6, separator: str = ", ") -> str:
    """a, b and 7 more"""
    names = list(dict.fromkeys(items))
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return separator.join(names[:limit]) + more
