"""The weights of least variance (Bates and Granger, 1969): C⁻¹1 / 1ᵀC⁻¹1, for the error covariance C."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.models.sources.error_covariance import ErrorCovariance
from forecasting.models.sources.estimates import Estimate, error_growth
from forecasting.models.sources.grid import lead_days
from forecasting.series import Series

_EVENNESS = 0.01  # of each variance, taken as its own: estimates that err alike then share their weight
_AGE_STEP, _AGE_STEPS = 12, 32  # hours to which a run's age is rounded, and how many such ages are told apart
_USEFUL = (0.03, 0.2)  # skills: from of no use to of full use
_USELESS_HANDICAP = 20
_LUCKY_DAYS = 2  # on which any new estimate may have saved all of the error
_FULL_SUPPORT = 60  # days


class SourceWeights(NamedTuple):
    """(hour, vintage)."""

    weights: Floats  # with a first axis for the estimates; they sum to 1 where any is present
    error_sd: Floats  # the standard deviation of their combination's error, over `error_shape`
    skill: Floats  # from 0 to 1, as they have lately done better than the mean
    support: Floats  # from 0 to 1: how much of the training sample has these estimates at this lead


def source_weights(
    series: Series, errors: ErrorCovariance, estimates: Sequence[Estimate], day: Integers, handicaps: Floats
) -> SourceWeights:
    """`day` (vintage,) picks the covariance's, and the `handicaps` (day, estimate). One of 1 doubles a variance."""
    ages = np.array([estimate.run_age for estimate in estimates])
    steps = np.nan_to_num(np.clip(ages // _AGE_STEP + 1, 1, _AGE_STEPS - 1)).astype(np.int64)  # 0 where it is absent
    # Cells are one case if they share a day, a day of the horizon and their runs' rounded ages.
    lead_day = lead_days(series, ages.shape[1])
    case = day * len(errors.days) + lead_day[:, None]
    for step in steps:
        _, firsts, numbers = np.unique(case * _AGE_STEPS + step, return_index=True, return_inverse=True)
        case = numbers.reshape(case.shape)
    hour, vintage = np.unravel_index(firsts, case.shape)
    day, lead_day, steps = day[vintage], lead_day[hour], steps[:, hour, vintage].T

    growth = error_growth((steps - 0.5) * _AGE_STEP)
    covariance = errors.recent[day, lead_day] * growth[:, :, None] * growth[:, None]
    # An estimate that is of no use alone only seems to help the others, by the chance of a few days.
    luck = _LUCKY_DAYS / (errors.days[lead_day] + _LUCKY_DAYS)
    useless = 1 - np.interp(errors.skill[day] - luck, _USEFUL, (0, 1))
    extra = (_EVENNESS + handicaps[day] + _USELESS_HANDICAP * useless)[..., None] * np.eye(len(estimates))
    weights = least_variance(covariance * (1 + extra), steps > 0)
    error_sd = np.sqrt(np.einsum("ci,cij,cj->c", weights, covariance, weights))
    skill = np.interp((weights * errors.skill[day]).sum(axis=1), _USEFUL, (0, 1))
    support = (weights * np.minimum(errors.days[lead_day] / _FULL_SUPPORT, 1)).sum(axis=1)
    return SourceWeights(np.moveaxis(weights[case], -1, 0), error_sd[case], skill[case], support[case])


def least_variance(covariance: Floats, present: Mask) -> Floats:
    """(case, estimate), none below 0: the estimate with the most negative weight is dropped until there is none."""
    used, cases = present.copy(), np.arange(len(present))
    while True:
        among_used = np.where(used[:, None] & used[..., None], covariance, np.eye(used.shape[1]))
        weights = np.linalg.solve(among_used, used[..., None].astype(float))[..., 0]
        worst = weights.argmin(axis=1)
        if not (negative := weights[cases, worst] < 0).any():
            return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12))
        used[cases[negative], worst[negative]] = False
