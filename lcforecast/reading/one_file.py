"""One file, or one pattern of files, through every stage of reading."""

from dataclasses import replace

import numpy as np

from lcforecast.phrases import some
from lcforecast.reading.formats.detect import members_of
from lcforecast.reading.request import Request, quoted
from lcforecast.reading.sheets import grouped, read_tables
from lcforecast.reading.step1_cells.preview import preview
from lcforecast.reading.step1_cells.table import Table
from lcforecast.reading.step2_structure.quantities import OWN_RATES, SURVIVORS, WITNESSES
from lcforecast.reading.step3_values import life_tables, shifting, survivors, totals
from lcforecast.reading.step3_values.block import Block
from lcforecast.reading.step3_values.gridding import COUNTS, block_of
from lcforecast.reading.step3_values.placing import Piece, slabs_of
from lcforecast.reading.step4_series import exposure, own_rates

# By group ("" if the table names none), sex and quantity.
Blocks = dict[tuple[str, str, str], Block]


def read_file(request: Request) -> Blocks:
    """Its problems go to the log, so that those of every file are reported together."""
    log, known = request.log, len(request.log.problems)
    read: dict[Table, list[Piece]] = {}
    blocks: Blocks = {}
    with log.collecting():
        for member in members_of(request):
            with log.collecting():
                read |= read_tables(member)
        if len(log.problems) == known and (pieces := grouped(read)):
            blocks = _from_survivors(_placed(pieces, request), pieces[0].by_cohort)
            _check(blocks, pieces[0].reached)
            blocks = _shifted(blocks, pieces, request)
    if read and len(log.problems) > known and not log.previews:
        log.previews[request.path] = preview(next(iter(read)))
    for claim, gap in log.agreed.items():
        step = 10 ** np.floor(np.log10(max(gap, 0.01)))
        request.note(f"confirmed: {claim.format(f'{max(np.ceil(gap / step), 1) * step:g}')}.")
    log.agreed.clear()
    names = {name for key, block in blocks.items() for name in (key[0], *block.causes)}
    for table in read:
        _doubt_encoding(table, names)
        log.pins.setdefault(request.key, []).append(
            table.pins | {"holds": {*table.quantities.values()}}
        )
    return blocks


def _placed(pieces: list[Piece], request: Request) -> Blocks:
    log, wanted, known = request.log, request.options.sex, len(request.log.problems)
    blocks: Blocks = {}
    sexes = set()
    for quantity in dict.fromkeys(str(piece.run.quantity) for piece in pieces):
        own = [piece for piece in pieces if piece.run.quantity == quantity]
        with log.trial() if quantity in WITNESSES else log.collecting():
            for slab in slabs_of(own, request):
                sexes.add(slab.sex)
                if wanted in (None, slab.sex) and (block := block_of(slab, quantity, request)):
                    blocks[slab.group, slab.sex, quantity] = replace(block, day=own[0].day)
    if sexes and wanted not in (None, *sexes):
        raise request.error(f"`sex` is {wanted}, but the table has only {some(sorted(sexes))}.")
    if wanted and len(sexes) > 1:
        request.note(f"kept only the sex {wanted}.")
    if len(log.problems) == known and all(key[2] in WITNESSES for key in blocks):
        raise request.error("every value in it is missing, or for all ages together.")
    return blocks


def _from_survivors(blocks: Blocks, by_cohort: bool) -> Blocks:
    """They give q, or check the rates that another sheet has."""
    for group, sex, _ in [key for key in blocks if key[2] == SURVIVORS]:
        lx = blocks.pop((group, sex, SURVIVORS))
        if any((group, sex, name) in blocks for name in ("deaths", "mx", "qx")):
            blocks.setdefault((group, sex, "lx"), lx)
        else:
            blocks[group, sex, "qx"] = survivors.probabilities(lx, by_cohort)
    return blocks


def _check(blocks: Blocks, reached: bool) -> None:
    series: dict[tuple[str, str], dict[str, Block]] = {}
    for (group, sex, quantity), block in blocks.items():
        series.setdefault((group, sex), {})[quantity] = block
        female, male = (blocks.get((group, own, quantity)) for own in ("female", "male"))
        if sex == "total" and quantity in COUNTS and female and male:
            totals.over_sexes(female, male, block, group)
    for (group, sex), own in () if reached else series.items():
        life_tables.check(own, ", ".join(filter(None, (group, sex))), sex)
        _check_own_rates(own, sex)


def _check_own_rates(blocks: dict[str, Block], sex: str) -> None:
    if "mx" in blocks and "qx" in blocks:
        own_rates.compare_kinds(blocks["mx"], blocks["qx"], sex)
    kind = next((name for name, own in OWN_RATES.items() if own in blocks), None)
    if kind is None or "deaths" not in blocks:
        return
    lived = blocks.get("exposure")
    if lived is None and "population" in blocks:
        with blocks["population"].request.log.trial():
            lived = exposure.from_population(blocks["population"])
    if lived:
        own_rates.compare(blocks["deaths"], lived, blocks[OWN_RATES[kind]], kind, sex)


def _shifted(blocks: Blocks, pieces: list[Piece], request: Request) -> Blocks:
    if len({(piece.by_cohort, piece.reached) for piece in pieces}) > 1:
        raise request.error("its tables differ in what ages or years mean. List each as a source.")
    kept: Blocks = {}
    for (group, sex, quantity), block in blocks.items():
        if pieces[0].reached and quantity in ("deaths", "exposure", "mx", "qx"):
            block = shifting.by_completed_age(block)
        # Beside qx, ex is needed further: it gives the rate of the open group.
        if quantity not in WITNESSES or (quantity == "ex" and (group, sex, "qx") in blocks):
            kept[group, sex, quantity] = shifting.by_period(block) if pieces[0].by_cohort else block
    return kept


def _doubt_encoding(table: Table, names: set[str]) -> None:
    """A guessed code page matters where it spells a group or a cause."""
    used, *rivals = table.encodings or ("",)
    if rivals:
        table.request.note(f"the encoding was taken to be {used}.")
    for name in sorted(name for name in names if rivals and not name.isascii()):
        spelt = {page: name.encode(used, "replace").decode(page, "replace") for page in rivals}
        if others := [f"{page} {quoted(text)}" for page, text in spelt.items() if text != name]:
            table.request.warn(
                f"the code page is a guess. {used} gives {quoted(name)}, but {some(others, 8)}. "
                "Set `encoding` to the right one."
            )
            return
