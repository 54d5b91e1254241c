"""The ridge regression from the measurement reservoir to each lead.

Leads that lie close together have nearly the same weights. So it is fitted at some of them, the knots, and the others
are interpolated: the work then grows with the horizon, and hardly with the number of steps in it.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.echo.measurement_reservoir import MeasurementReservoir, ReservoirState
from forecasting.models.echo.ridge import FOLDS, HALF_LIFE, fit_ridge, folds
from forecasting.models.lags import ahead
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.series import Series

_RIDGES = np.geomspace(10, 1e5, 9)  # for hourly rows
_POOLING_WIDTH = 0.4  # in log lead: leads this close share the choice of their ridge
_KNOT_SPACING = 0.25  # of the lead, but no more than an hour, which follows the daily cycle closely
_SPARSE_FROM = 2 * DAY  # from this lead on, two hours


@dataclass(frozen=True)
class MeasurementReadout:
    """For each lead, what to add to damped persistence."""

    weights: Floats  # (feature, lead)
    intercept: Floats  # (lead,)


class OutOfFold(NamedTuple):
    """Each origin's forecast, by the weights that were fitted without its fold."""

    knots: Integers
    forecasts: Floats  # (origin, knot)

    def at(self, origins: Integers, leads: Integers) -> Floats:
        """For pairs of a lead and an origin's number."""
        left, right, share = _between(self.knots, leads)
        return np.asarray(self.forecasts[origins, left] * (1 - share) + self.forecasts[origins, right] * share)


def choose_origins(history: ScreenedSteps, count: int) -> Integers:
    """Up to so many steps after which a forecast could have been issued, ascending."""
    origins = np.flatnonzero((history.has_potential & (history.states != StepState.CURTAILED))[:-1])
    return origins[some_of(len(origins), count)]


def some_of(size: int, count: int) -> Integers:
    """Up to `count` places, ascending. At random, since a stride could keep to some times of day."""
    return np.sort(np.random.default_rng(0).permutation(size)[:count])


def knots_of(leads: range, step: int) -> Integers:
    knots = [leads.start]
    while knots[-1] < leads[-1]:
        ahead_by = (knots[-1] + 1) * step
        spacing = min(int(_KNOT_SPACING * ahead_by), HOUR if ahead_by < _SPARSE_FROM else 2 * HOUR)
        knots.append(min(knots[-1] + max(spacing // step, 1), leads[-1]))
    return np.array(knots)


def fit_measurement_readout(
    series: Series,
    reservoir: MeasurementReservoir,
    history: ScreenedSteps,
    origins: Integers,
    state: ReservoirState,
    leads: range,
) -> tuple[MeasurementReadout, OutOfFold]:
    """`state` is the reservoir's after the `origins`, which are steps of the history."""
    knots, issued = knots_of(leads, series.step), history.times[origins] + series.step
    fold = folds(issued - series.step, history.end - history.start, leads.stop * series.step)
    order, forecasts = np.argsort(fold, kind="stable"), reservoir.damped_persistence(state, knots)
    truth = ahead((history.free_readings / series.scale).astype(np.float32), leads.stop)[origins[:, None], knots]
    x, weight = reservoir.features(state, issued)[order], 0.5 ** ((history.end - issued[order]) / HALF_LIFE)
    rows_per_hour = len(origins) / (np.count_nonzero(history.has_reading) * series.step / HOUR)
    # A knot counts for the leads that it stands for.
    log_lead, stands_for = np.log(knots + 1), np.diff(knots, prepend=knots[0] - 1)
    pooling = np.exp(-(((log_lead[:, None] - log_lead) / _POOLING_WIDTH) ** 2)) * stands_for[:, None]
    ridge = fit_ridge(x, (truth - forecasts)[order], weight, fold[order], _RIDGES * rows_per_hour, pooling)

    for number, (first, stop) in enumerate(pairwise(np.searchsorted(fold[order], np.arange(FOLDS + 1)))):
        forecasts[order[first:stop]] += x[first:stop] @ ridge.by_fold[number] + ridge.fold_intercepts[number]
    left, right, share = _between(knots, np.array(leads))
    weights, intercept = (each[..., left] * (1 - share) + each[..., right] * share for each in ridge[:2])
    return MeasurementReadout(np.ascontiguousarray(weights), intercept), OutOfFold(knots, forecasts)


def _between(knots: Integers, leads: Integers) -> tuple[Integers, Integers, Floats]:
    """The places of the knots before and after each lead, and the later one's share."""
    position = np.interp(leads, knots, np.arange(len(knots)))
    left = position.astype(int)
    return left, np.minimum(left + 1, len(knots) - 1), (position - left).astype(np.float32)
