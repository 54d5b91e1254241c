"""Running means."""

import numpy as np

from forecasting.arrays import Floats

_BLOCK = 256  # steps: keeps the powers of any decay over a step or more within float64


def running_mean(values: Floats, memory: Floats, before: Floats) -> Floats:
    """Exponential means of (step, channel), each channel with its own memory in steps, continuing from `before`."""
    decay = np.exp(-1 / memory)
    powers = decay ** np.arange(1, min(len(values), _BLOCK) + 1)[:, None]
    means = np.empty(values.shape)
    for first in range(0, len(values), _BLOCK):
        block = values[first : first + _BLOCK]
        kept = powers[: len(block)]
        means[first : first + _BLOCK] = kept * (before + (1 - decay) * np.cumsum(block / kept, axis=0))
        before = means[first + len(block) - 1]
    return means
