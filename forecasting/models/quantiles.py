"""A distribution held as its quantiles at LEVELS, on the last axis."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from forecasting.arrays import Floats
from forecasting.models.base import LEVELS, MEDIAN

SCORES = ndtri(LEVELS)  # the levels as normal scores
DRAWS = 256
_EVEN_LEVELS = tuple((np.arange(DRAWS) + 0.5) / DRAWS)


def tidy(quantiles: Floats, ceiling: float) -> Floats:
    """Ordered and within bounds. The median stays where it is; quantiles on its wrong side give way."""
    below = np.minimum.accumulate(quantiles[..., MEDIAN::-1], axis=-1)[..., :0:-1]
    above = np.maximum.accumulate(quantiles[..., MEDIAN:], axis=-1)
    ordered: Floats = np.concatenate([below, above], axis=-1)
    return ordered.clip(0, ceiling)


def at_levels(quantiles: Floats, levels: tuple[float, ...], ceiling: float) -> Floats:
    """Other levels, on straight lines over normal scores, so that a normal distribution comes out exactly."""
    left, share = _segments(levels)
    low, high = quantiles[..., left], quantiles[..., left + 1]
    return np.maximum.accumulate(np.clip(low + share * (high - low), 0, ceiling), axis=-1)


def even_draws(quantiles: Floats, ceiling: float) -> Floats:
    """DRAWS equally likely outcomes, from lowest to highest."""
    return at_levels(quantiles, _EVEN_LEVELS, ceiling)


def pinball(quantiles: Floats, truth: Floats) -> Floats:
    """The mean pinball loss over LEVELS; NaN where the truth is."""
    error = truth[..., None] - quantiles
    loss: Floats = np.maximum(LEVELS * error, (LEVELS - 1) * error).mean(axis=-1)
    return loss


@lru_cache(maxsize=64)
def _segments(levels: tuple[float, ...]) -> tuple[np.ndarray, Floats]:
    scores = ndtri(levels)
    left = np.clip(np.searchsorted(SCORES, scores, side="right") - 1, 0, len(SCORES) - 2)
    return left, (scores - SCORES[left]) / (SCORES[left + 1] - SCORES[left])
