"""A model's `target`, as life expectancies for each series of the data."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from lcforecast.config.sections.data import File, as_file
from lcforecast.models.spec import Model
from lcforecast.phrases import some
from lcforecast.reading.request import Log
from lcforecast.reading.targets import Stated, read_targets
from lcforecast.reading.vocabulary.words import name_key
from lcforecast.series import Series


def targets_of(model: Model, everything: Sequence[Series], log: Log) -> dict[str, dict[int, float]]:
    """By series. What names a series' group or sex goes before what does not.

    A group that follows a reference has only the targets that name it.
    """
    target = model.options.target
    stated: Stated = defaultdict(dict)
    if isinstance(target, Path | File):
        file, first_ages = as_file(target), {int(s.ages.starts[0]) for s in everything}
        stated = read_targets(file, (*model.key, "target"), log, first_ages)
        _check_groups(file.path, {group for group, _ in stated}, everything, log)
    elif target:
        for year, value in target.items():
            for sex, ex in value.items() if isinstance(value, dict) else [("", value)]:
                stated["", sex][year] = ex
    return {
        series.name: {
            year: ex
            for group in [""] * (not model.borrows(series)) + [name_key(series.group)]
            for sex in ("", series.sex)
            for year, ex in stated.get((group, sex), {}).items()
        }
        for series in everything
        if stated
    }


def _check_groups(path: Path, named: set[str], everything: Sequence[Series], log: Log) -> None:
    """A table may cover more than the data, but a name to spare beside one lacking is a slip."""
    groups = {name_key(series.group): series.group for series in everything}
    spare, lacking = named - {"", *groups}, [groups[key] for key in groups if key not in named]
    if spare and lacking:
        log.warn(
            f"{path.name}: the targets for {some(sorted(spare))} are not used, as the data has no "
            f"such group, and none are named for {some(lacking)}. Spell them as the data does."
        )
