"""A pandas frame as rows of text, so that it is understood and checked as a file with the same content would be."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from daemon.readings.files import limits
from daemon.readings.files.cells import Row
from daemon.readings.files.messages import FileError


def frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    """The names, and then the rows, numbered from 0 as `iloc` takes them. The index comes first, as in `to_csv`."""
    if frame.empty:
        raise FileError("it is empty. Give a row for each time, and a column for each reading")
    if len(frame) > limits.MAX_ROWS:
        raise limits.too_many_rows()
    columns = [(_header(name), frame.iloc[:, place]) for place, name in enumerate(frame.columns)]
    columns[:0] = _index_columns(frame.index, {name for name, _ in columns})
    texts = [[name, *_texts(column)] for name, column in columns]
    texts.sort(key=lambda cells: any(cell.startswith("#") for cell in cells))  # first in a row, "#1" is a comment
    for row, cells in enumerate(zip(*texts, strict=True), -1):
        if any(cells):
            yield row, list(cells)


def _header(name: Any) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _index_columns(index: "pd.Index[Any]", taken: set[str]) -> "list[tuple[str, pd.Series[Any]]]":
    """The levels that have a name, and those without that hold no numbers: the times, or perhaps the turbines."""
    found = []
    for place, name in enumerate(index.names):
        level = index.get_level_values(place)
        if name is None and pd.api.types.is_numeric_dtype(level.dtype):
            continue
        may_be_times = "time" not in index.names and (index.nlevels == 1 or level.dtype.kind == "M")
        if (header := _header(name) if name is not None else "time" if may_be_times else f"level_{place}") not in taken:
            found.append((header, pd.Series(level)))
    return found


def _texts(column: "pd.Series[Any]") -> list[str]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(column.to_numpy())
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "M":  # one with a zone is written in UTC, and one without as the wall clock showed it
        zoned = column.dt.tz is not None
        times = (column.dt.tz_convert(None) if zoned else column).dt.round("s").to_numpy("datetime64[s]")
        texts = np.datetime_as_string(times, timezone="UTC" if zoned else "naive").tolist()
    elif column.dtype.kind == "m":
        texts = [f"{seconds:.0f}s" for seconds in column.dt.total_seconds().to_numpy(float, na_value=np.nan)]
    else:  # a float's text has every digit
        texts = list(map(str, column.to_numpy()))
    return ["" if missing else text for text, missing in zip(texts, column.isna().tolist(), strict=True)]
