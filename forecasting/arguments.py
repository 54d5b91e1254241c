"""Times and columns as a Python program gives them, in the types that the rest of the code relies on."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.errors import InputError

LATEST = 10**11  # as Unix seconds this is the year 5138, and as milliseconds 1973


def whole_seconds(value: Any, name: str) -> int:
    """A time or a duration."""
    if type(value) is not int:
        if not isinstance(value, Real) or isinstance(value, np.timedelta64) or not math.isfinite(value) or value % 1:
            raise InputError(f"{name} is {value!r}. Give whole seconds, such as int(time.timestamp()) for a time")
        value = math.floor(value)
    if abs(value) >= LATEST:
        raise too_late(value, name)
    return int(value)


def too_late(value: float, name: str) -> InputError:
    return InputError(f"{name} is {value:.0f}, too large for Unix seconds. If it is in milliseconds, divide it by 1000")


def unix_times(values: Any, name: str) -> Integers:
    """A fraction of a second is rounded up, so that nothing is known before its time."""
    times = np.asarray(values)
    if times.ndim != 1 or times.dtype.kind not in "iuf":
        raise InputError(f"{name} must be one row of Unix seconds, but has type {times.dtype} and shape {times.shape}")
    if times.dtype.kind == "f":
        if not np.isfinite(times).all():
            raise InputError(f"{name} holds NaN or an infinity. Leave out the rows that have no time")
        times = np.ceil(times)
    # A wrong unit shows in any row, and a look at all of them would slow every cycle.
    if len(times) and (latest := max(times[0], times[-1])) >= LATEST:
        raise too_late(latest, f"a time in {name}")
    return times.astype(np.int64, copy=False)


def float_columns(columns: Mapping[str, Any], length: int, rows: str) -> dict[str, Floats]:
    """Each with `length` values. `rows` says what they stand for. Arrays of floats are not copied."""
    if not hasattr(columns, "items"):
        raise InputError(f'columns must have names, as in {{"power": values}}, but are a {type(columns).__name__}')
    found = {}
    for name, values in columns.items():
        if type(values) is not np.ndarray or values.dtype.kind != "f":
            try:
                values = _floats(values, name)
            except InputError:
                if name.rpartition("/")[2].startswith(("power", "wind_")):
                    raise
                continue  # such as a status in words, which no model reads
        if values.shape != (length,):
            has = f"{len(values):,} values" if values.ndim == 1 else f"the shape {values.shape}"
            raise InputError(f'the column "{name}" has {has} for {length:,} {rows}. Give one for each, NaN for a gap')
        found[name] = values
    return found


def _floats(values: Any, name: str) -> Floats:
    try:
        array = np.ma.asarray(values)
        if array.dtype.kind in "mMc":
            raise TypeError(f"it has type {array.dtype}")
        return np.asarray(np.ma.filled(array if array.dtype.kind == "f" else array.astype(np.float64), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f'the column "{name}" must hold numbers, with NaN for gaps ({error})') from None
