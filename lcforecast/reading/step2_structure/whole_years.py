"""A part of a year never stands for the year, however it was chosen."""

from collections.abc import Iterator

from lcforecast.arrays import Ints
from lcforecast.phrases import some
from lcforecast.reading.request import quoted
from lcforecast.reading.step1_cells.table import Coded
from lcforecast.reading.step2_structure.layout import Layout
from lcforecast.reading.vocabulary import labels, months, words

_ADJECTIVES = {"week": "weekly", "month": "monthly", "quarter": "quarterly", "day": "by date"}
_ADJECTIVES["part"] = "by parts of years"
_WEEKS = 40  # dates in a year, from which they are those of weeks
_MOST_LABELS, _MOST_PARTS = 10_000, 55


def refuse_parts(layout: Layout, rows: Ints | slice, otherwise: str = "") -> None:
    """Deaths, exposure and rates are of whole years. `otherwise` is advice for other values."""
    for kind, place, texts, whole in _parts(layout, rows):
        advice = (
            f"Keep the whole years, with `where: {{{whole}}}`."
            if whole
            else otherwise or "Download the table by whole years, or add its parts up."
        )
        raise layout.table.error(
            f"the data is {_ADJECTIVES[kind]}: {place} has {some(map(quoted, texts), 3)}, and a "
            f"part of a year cannot stand for the year. {advice}"
        )


def _ends_years(parts: list[months.Part | None], titles: list[str]) -> bool:
    """Whether labels such as June 2018 all name one month, in a table that says it is yearly."""
    return len({part[:2] for part in parts if part}) == 1 and any(map(words.YEARLY.within, titles))


def _parts(layout: Layout, rows: Ints | slice) -> Iterator[tuple[str, str, list[str], str]]:
    """Each kind of part that is kept, its place, its labels, and a `where` for whole years."""
    table, header = layout.table, layout.header
    recoded = layout.request.options.codes.get("year", {})
    valued = {heading.column for heading in layout.values}
    dated = layout.roles.get("year")
    for column in range(len(table.columns)):
        names = header.names(column)[:1]
        kind = next(filter(None, map(months.kind_named, names)), None)
        if column in valued and not kind:
            continue
        loose = next(filter(None, (months.kind_named(name, True) for name in names)), None)
        if loose and not kind and 1 < len(table.labels(column).values) <= _MOST_PARTS:
            kind = loose
        is_text = isinstance(table.columns[column], Coded) and column != layout.roles.get("age")
        if not (kind or column == dated or is_text):
            continue
        cells = table.labels(column)
        if len(cells.values) > _MOST_LABELS:
            continue
        texts = [recoded.get(text, text) for text in cells.values]
        parts = months.parts_of(texts) if column == dated else list(map(months.part_of, texts))
        totals = [text for text in cells.values if labels.is_total(recoded.get(text, text))]
        if kind and column != dated:
            parts = [
                months.Part(kind, 0) if text and not labels.is_total(text) else None
                for text in texts
            ]
        elif column != dated and len({*parts} - {None}) < max(2, len(parts) / 2):
            continue  # a date of release, or Mar for Maryland
        if column == dated and _ends_years(parts, [*header.titles, *header.names(column)]):
            continue
        if kept := [(cells.values[n], part) for n in cells[rows].used() if (part := parts[n])]:
            kind = kept[0][1].kind
            if kind == "day" and len(parts) > _WEEKS * len({p.year for p in parts if p}):
                kind = "week"
            where = f"{header.reference(column)!r}: {totals[0]!r}" if totals else ""
            yield kind, header.title(column), [text for text, _ in kept], where
    flows = [heading.column for heading in layout.values if heading.quantity != "population"]
    for tier in header.tiers:
        texts = [recoded.get(text, text) for text in tier]
        parts = months.parts_of(texts) if dated is None else list(map(months.part_of, texts))
        # In a header, the number beside a year may be that of a table.
        parts = [part if part and part.kind != "part" else None for part in parts]
        sure = len({*parts} - {None}) > 1 or any(part and part.year for part in parts)
        if sure and (kept := [(tier[c], part) for c in flows if (part := parts[c])]):
            yield kept[0][1].kind, "the header", [text for text, _ in kept], ""
    if (part := months.part_of(table.sheet)) and sum(
        map(bool, months.parts_of(table.siblings))
    ) > 1:
        yield part.kind, "the sheet's name", [table.sheet], ""
