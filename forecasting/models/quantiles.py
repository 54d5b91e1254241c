"""A distribution held as its quantiles at LEVELS, on the last axis."""

from functools import cache, lru_cache

import numpy as np
from scipy.special import ndtri

from forecasting.arrays import Floats
from forecasting.models.base import LEVELS, MEDIAN
from forecasting.series import STANDARD_LEVELS

SCORES = ndtri(LEVELS)  # the levels as normal scores
DRAWS = 256
_LEVELS = tuple(LEVELS)
_EVEN_LEVELS = tuple((np.arange(DRAWS) + 0.5) / DRAWS)


def uncross(quantiles: Floats, ceiling: float) -> Floats:
    """Ordered and within bounds. The median stays where it is; quantiles on its wrong side give way."""
    below = np.minimum.accumulate(quantiles[..., MEDIAN::-1], axis=-1)[..., :0:-1]
    above = np.maximum.accumulate(quantiles[..., MEDIAN:], axis=-1)
    ordered: Floats = np.concatenate([below, above], axis=-1)
    return ordered.clip(0, ceiling)


def at_levels(quantiles: Floats, levels: tuple[float, ...], ceiling: float) -> Floats:
    """Other levels, on straight lines over normal scores, so that a normal distribution comes out exactly."""
    return np.maximum.accumulate(np.clip(_interpolated(quantiles, _LEVELS, levels), 0, ceiling), axis=-1)


def from_levels(quantiles: Floats, levels: tuple[float, ...]) -> Floats:
    """The other way: those at LEVELS from those at `levels`, unbounded."""
    return _interpolated(quantiles, levels, _LEVELS)


def even_draws(quantiles: Floats, ceiling: float) -> Floats:
    """DRAWS equally likely outcomes, from lowest to highest. The quantiles must be in order."""
    rises = quantiles.astype(np.float64)  # so that a flat stretch stays exactly flat
    rises[..., 1:] -= quantiles[..., :-1]
    draws = rises @ _rises_to_draws()
    return np.asarray(draws.clip(0, ceiling, out=draws))


def from_standard(quantiles: Floats, levels: tuple[float, ...], ceilings: Floats) -> Floats:
    """(row, level) from those at STANDARD_LEVELS, which are all that the store is sure to have."""
    return np.asarray(np.clip(_interpolated(quantiles, STANDARD_LEVELS, levels), 0, ceilings[:, None]))


def draws_with_mean(quantiles: Floats, mean: Floats, ceilings: Floats) -> Floats:
    """As `even_draws`, from STANDARD_LEVELS. These miss the mean by a little, so the draws are scaled to it."""
    draws = from_standard(quantiles, _EVEN_LEVELS, ceilings) + 1e-12
    return np.asarray(draws * (mean / draws.mean(axis=1))[:, None])


def pinball(quantiles: Floats, truth: Floats) -> Floats:
    """The mean pinball loss over LEVELS; NaN where the truth is."""
    error = truth[..., None] - quantiles
    loss: Floats = np.maximum(LEVELS * error, (LEVELS - 1) * error).mean(axis=-1)
    return loss


@cache
def _rises_to_draws() -> Floats:
    """(level, draw)"""
    return _interpolated(np.triu(np.ones((len(LEVELS), len(LEVELS)))), _LEVELS, _EVEN_LEVELS)


def _interpolated(quantiles: Floats, known: tuple[float, ...], wanted: tuple[float, ...]) -> Floats:
    left, share = _segments(known, wanted)
    low, high = quantiles[..., left], quantiles[..., left + 1]
    return np.asarray(low + share * (high - low))


@lru_cache(maxsize=64)
def _segments(known: tuple[float, ...], wanted: tuple[float, ...]) -> tuple[np.ndarray, Floats]:
    edges, scores = ndtri(known), ndtri(wanted)
    left = np.clip(np.searchsorted(edges, scores, side="right") - 1, 0, len(edges) - 2)
    return left, (scores - edges[left]) / (edges[left + 1] - edges[left])
