"""Running means."""

import numpy as np

from forecasting.arrays import Floats

_CHUNK = 256  # steps: keeps the powers of any decay over a step or more within float64


def running_mean(values: Floats, memory: Floats, before: Floats) -> Floats:
    """Exponential means of (step, channel), each channel with its own memory in steps, continuing from `before`."""
    decay = np.exp(-1 / memory)
    powers = decay ** np.arange(1, min(len(values), _CHUNK) + 1)[:, None]
    means = np.empty(values.shape)
    for first in range(0, len(values), _CHUNK):
        chunk = values[first : first + _CHUNK]
        kept = powers[: len(chunk)]
        means[first : first + _CHUNK] = kept * (before + (1 - decay) * np.cumsum(chunk / kept, axis=0))
        before = means[first + len(chunk) - 1]
    return means
