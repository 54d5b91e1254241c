"""The time of day as features."""

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY


def daily_harmonics(times: Integers, count: int) -> Floats:
    """(..., 2 * count): the sines, then the cosines, of one to `count` cycles a day."""
    angles = (times % DAY * (2 * np.pi / DAY)).astype(np.float32)[..., None] * np.arange(1, count + 1, dtype=np.float32)
    return np.concatenate([np.sin(angles), np.cos(angles)], axis=-1)
