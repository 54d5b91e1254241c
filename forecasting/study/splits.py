"""Which steps a model learns from, and which it is scored on."""

from typing import Literal, NamedTuple

import numpy as np

from forecasting.arrays import Mask
from forecasting.durations import DAY
from forecasting.errors import WindechoError
from forecasting.steps import Steps

MONTH_END = 3 * DAY
SplitName = Literal["time", "month-ends", "validation"]


class Split(NamedTuple):
    training: Mask  # a model divides these into fitting and validation itself
    scored: Mask


def split_steps(steps: Steps, target: str, name: SplitName) -> Split:
    """`time` scores the last quarter of the readings. `validation` scores the third and leaves the last unseen.

    `month-ends` scores the last three days of each month, and trains on all other days, later ones too.
    """
    read = np.isfinite(steps.column(target))
    if not read.any():
        raise WindechoError(f"there are no {target} readings to study")
    if name == "month-ends":
        month, month_in_three_days = (
            times.astype("datetime64[s]").astype("datetime64[M]") for times in (steps.times, steps.times + MONTH_END)
        )
        return Split(month == month_in_three_days, month != month_in_three_days)
    share = np.cumsum(read) / read.sum()  # of the readings, so that a long gap cannot empty a part
    start, end = (0.75, 1.0) if name == "time" else (0.5, 0.75)
    return Split(share <= start, (share > start) & (share <= end))
