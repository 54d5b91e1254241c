"""Whole paths that the target may take, and the warnings that they give.

A forecast holds a distribution for each lead alone. Joining its draws in the order in which past outcomes ranked
within their own forecasts (the Schaake shuffle) gives paths that wander as the site's errors really do.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.quantiles import DRAWS, SCORES
from forecasting.models.reference import PRIOR_MEMORY
from forecasting.series import Series

WARNING_WINDOWS = (HOUR, 6 * HOUR, 24 * HOUR)
_PATHS = 8 * DRAWS
_MEMORIES = np.arange(2, 97) * HOUR // 2


def learn_rank_template(quantiles: Floats, truth: Floats) -> Integers:
    """(lead, path): the draw that each path takes, from DRAWS past forecasts and their outcomes, (forecast, lead)."""
    left = np.clip((quantiles <= truth[..., None]).sum(axis=-1) - 1, 0, len(SCORES) - 2)
    low, high = (np.take_along_axis(quantiles, (left + side)[..., None], axis=-1)[..., 0] for side in (0, 1))
    share = np.clip((truth - low) / np.maximum(high - low, 1e-9), -1, 2)
    scores = SCORES[left] + share * np.diff(SCORES)[left]
    # On a flat stretch, such as zero in a calm, an outcome says nothing about its rank: keep the lead before.
    unknown = np.isnan(truth) | ((quantiles == truth[..., None]).sum(axis=-1) > 1)
    for lead in range(truth.shape[1]):
        scores[:, lead] = np.where(unknown[:, lead], scores[:, lead - 1] if lead else 0, scores[:, lead])
    return _ranks(scores.T)


@lru_cache(maxsize=16)
def typical_rank_template(leads: int, step: int) -> Integers:
    """For a site without past forecasts: errors that fade as wind typically does."""
    scores = np.random.default_rng(0).standard_normal((leads, DRAWS))
    for lead in range(1, leads):
        scores[lead] += np.exp(-step / PRIOR_MEMORY) * scores[lead - 1]
    return _ranks(scores)


def error_memory(rank_template: Integers, step: int) -> int:
    """The memory, in seconds, of fading errors that would agree as much as these paths do over their last day."""
    scores = ndtri((rank_template[-DAY // step :] + 0.5) / DRAWS)
    agreement = scores.mean(axis=0).var() / scores.var()  # the mean correlation of all pairs of leads
    lags = step * np.arange(len(scores))
    pairs = np.where(lags, 2, 1) * (len(scores) - lags // step)
    return int(_MEMORIES[np.argmin(np.abs(np.exp(-lags / _MEMORIES[:, None]) @ pairs / pairs.sum() - agreement))])


@lru_cache(maxsize=16)
def fading_paths(count: int, step: int, memory: int) -> Integers:
    """(step, path): the draw that each path takes, if errors fade with this memory."""
    scores, kept = np.random.default_rng(0).standard_normal((count, _PATHS)), np.exp(-step / memory)
    for row in range(1, count):
        scores[row] = kept * scores[row - 1] + np.sqrt(1 - kept**2) * scores[row]
    return (scores.argsort(axis=1).argsort(axis=1) * DRAWS // _PATHS).astype(np.uint8)


def aged(rank_template: Integers, age: int) -> Integers:
    """For a forecast from a reading `age` steps old. Errors at the first leads grow, and later ones only wander."""
    passed = min(age, len(rank_template) // 2)
    return np.pad(rank_template[passed:], ((0, passed), (0, 0)), mode="reflect") if passed else rank_template


def warnings(series: Series, draws: Floats, rank_template: Integers, last: float) -> dict[tuple[str, int], float]:
    """The chance, within each window, of a ramp (power) or of wind above cut-out (speed).

    `draws` is (lead, DRAWS), ascending. A ramp may start at `last`, the newest reading (NaN if it is stale).
    """
    leads = min(series.horizon, WARNING_WINDOWS[-1]) // series.step
    paths = draws.take(rank_template[:leads] + DRAWS * np.arange(leads)[:, None]).astype(np.float32)
    if series.target == "power":
        event, happens = "ramp", ramps(series, np.vstack([np.full(DRAWS, last, np.float32), paths]))
    else:
        event, happens = "cut_out", paths > series.cut_out
    windows = (window for window in WARNING_WINDOWS if window <= series.horizon)
    return {(event, w): np.count_nonzero(happens[: w // series.step].any(axis=0)) / DRAWS for w in windows}


def within_windows(series: Series, event: str, chances: Floats) -> dict[tuple[str, int], float]:
    """Of an event whose chances by lead rise and fall together, as those of one storm do."""
    return {(event, w): float(chances[: w // series.step].max()) for w in WARNING_WINDOWS if w <= series.horizon}


def ramps(series: Series, paths: Floats) -> np.ndarray:
    """For each step after the first, along the first axis: whether a ramp up or down ends there."""
    highest, lowest = paths[:-1].copy(), paths[:-1].copy()  # of the last `span` steps
    span, window = 1, min(series.ramp_window // series.step, len(highest))
    while span < window:
        shift = min(span, window - span)
        highest[shift:] = np.fmax(highest[shift:], highest[:-shift])
        lowest[shift:] = np.fmin(lowest[shift:], lowest[:-shift])
        span += shift
    return np.asarray(np.fmax(highest - paths[1:], paths[1:] - lowest) >= series.ramp_share * series.ceiling)


def _ranks(scores: Floats) -> Integers:
    return scores.argsort(axis=1, kind="stable").argsort(axis=1).astype(np.uint8)
