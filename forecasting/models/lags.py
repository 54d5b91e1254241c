"""Looking back and ahead along a series with gaps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.arrays import Floats

NEVER = 1e6  # the age, in steps, of a reading that there has never been


def carry_forward(values: Floats, last: Floats | float, age: Floats | float = NEVER) -> tuple[Floats, Floats]:
    """Fill gaps along the first axis from the past alone. Returns the values and the age of each, in steps.

    `last` and `age` are those of the step before the first.
    """
    position = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    newest = np.maximum.accumulate(np.where(np.isnan(values), -1, position), axis=0)
    seen = newest >= 0
    filled = np.where(seen, np.take_along_axis(values, np.maximum(newest, 0), axis=0), last)
    return filled, np.minimum(position - newest + np.where(seen, 0, age), NEVER)


def windows(before: Floats, values: Floats) -> Floats:
    """(step, len(before)): the newest values after each step, oldest first, continuing from the window `before`."""
    joined = np.concatenate([before[1:], values])
    return np.ndarray((len(values), len(before)), joined.dtype, joined, strides=2 * joined.strides)


def ahead(values: Floats, leads: int) -> Floats:
    """(step, lead): what followed each step; NaN past the end."""
    return sliding_window_view(np.concatenate([values[1:], np.full(leads, np.nan, values.dtype)]), leads)
