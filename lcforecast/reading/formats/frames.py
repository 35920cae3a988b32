"""DataFrames, and the files that hold one."""

import io
from collections.abc import Sequence
from typing import Any

import pandas as pd

from lcforecast.reading.request import Request
from lcforecast.reading.step1_cells.decode import check_cells
from lcforecast.reading.step1_cells.table import Sheet
from lcforecast.reading.vocabulary import labels


def sheet_of(frame: pd.DataFrame, form: str, name: str = "", titles: Sequence[str] = ()) -> Sheet:
    """The cells that the frame would have if it were saved, less any mere row numbers."""
    names, index = frame.columns, frame.index
    tiers: list[list[Any]] = [list(names.get_level_values(n)) for n in range(names.nlevels)]
    # A matrix has nothing but its index and its names to label its cells.
    matrix = any(
        all(labels.period_of(str(each)) for each in axis) for axis in [[*index[:999]], *tiers]
    )
    numbered = isinstance(names, pd.RangeIndex) and names.start == 0 and not matrix
    body = frame.set_axis(range(len(names)), axis=1)
    if matrix or any(index.names) or index.dtype.kind not in "iu":
        body = body.reset_index(allow_duplicates=True)
        corner = [level or "" for level in index.names]
        tiers = [[*[""] * len(corner), *tier] for tier in tiers[:-1]] + [corner + tiers[-1]]
    for column, (_, cells) in enumerate(body.items()):
        if str(cells.dtype).lower() == "float32":  # by its digits: 0.1 is not 0.10000000149
            body.isetitem(column, cells.astype("float32").to_numpy().astype(str).astype(float))
    rows = [[title, *[""] * (body.shape[1] - 1)] for title in titles if title]
    return Sheet(name, rows + tiers * (not numbered), body, form)


def parquet(data: bytes, request: Request) -> list[Sheet]:
    try:
        from pyarrow import dataset, py_buffer
    except ImportError:
        raise request.error(
            "this is Parquet or Feather, which needs pyarrow. Run `pip install pyarrow`, or export "
            "it as CSV."
        ) from None
    is_parquet = data.startswith(b"PAR1")
    form = dataset.ParquetFileFormat() if is_parquet else dataset.IpcFileFormat()
    described = form.make_fragment(py_buffer(data))
    check_cells(described.count_rows() * len(described.physical_schema), request)
    read = pd.read_parquet if is_parquet else pd.read_feather
    return [sheet_of(read(io.BytesIO(data)), "a Parquet or Feather file")]


def stata(data: bytes, _: Request) -> list[Sheet]:
    return [sheet_of(pd.read_stata(io.BytesIO(data)), "a Stata file")]
