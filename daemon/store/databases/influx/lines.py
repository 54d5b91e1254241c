"""Points as line protocol."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daemon.store.databases.database import Points

ROWS_AT_ONCE = 5000
_IN_MEASUREMENT = str.maketrans({",": r"\,", " ": r"\ "})
_IN_NAME = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\="})
_IN_TEXT = str.maketrans({"\\": r"\\", '"': r"\"", "\n": " "})
# Columns as text, by name, type and bytes: a forecast goes to three measurements, and floats are slow to print.
_Cells = dict[tuple[str, str, bytes], list[str]]


def encode(batch: Sequence[Points]) -> Iterator[tuple[int, list[str]]]:
    """Places in the batch with their lines. Long runs of points come in several parts."""
    known: _Cells = {}
    for place, points in enumerate(batch):
        tags = [f"{key.translate(_IN_NAME)}={value.translate(_IN_NAME)}" for key, value in sorted(points.tags.items())]
        name = points.measurement.translate(_IN_MEASUREMENT)
        for first in range(0, len(points.times), ROWS_AT_ONCE):
            rows = slice(first, first + ROWS_AT_ONCE)
            if first or (place and points.tags != batch[place - 1].tags):
                known.clear()
            fields = _fields(points.fields, rows, known)
            times = points.times[rows].tolist()
            if points.leads is None:
                keys = [",".join([name, *tags])] * len(times)
            else:
                rest = "".join(f",{tag}" for tag in tags)
                keys = [f"{name},lead={lead}{rest}" for lead in points.leads[rows].tolist()]
            yield place, [f"{key} {text} {time}" for key, text, time in zip(keys, fields, times, strict=True) if text]


def _fields(fields: Mapping[str, NDArray[Any]], rows: slice, known: _Cells) -> list[str]:
    columns = []
    for name, values in fields.items():
        if (key := (name, values.dtype.str, values[rows].tobytes())) not in known:
            known[key] = _column(name.translate(_IN_NAME), values[rows])
        columns.append(known[key])
    return [",".join(filter(None, row)) for row in zip(*columns, strict=True)]


def _column(name: str, values: NDArray[Any]) -> list[str]:
    if values.dtype.kind == "f":  # repr gives back the same bits when read
        cells = [f"{name}={value!r}" for value in values.tolist()]
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            cells[row] = ""
        return cells
    plain = values.tolist()
    written = {value: f"{name}={_value(value)}" for value in set(plain)}
    return [written[value] for value in plain]


def _value(value: bool | int | str) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    return f"{value}i" if isinstance(value, int) else f'"{value.translate(_IN_TEXT)}"'
