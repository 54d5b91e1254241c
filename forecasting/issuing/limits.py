"""Planned outages and export limits."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.forecast import Forecast, Limit
from forecasting.models.quantiles import draws_with_mean
from forecasting.readings.sizes import AVAILABLE, LEAST_AVAILABLE
from forecasting.readings.turbine_states import ESTIMATED, REPORTED, SILENT, TURBINES
from forecasting.scoring.calibration import Basis
from forecasting.series import Series
from forecasting.steps import Steps


def during(limits: Iterable[Limit], start: int, end: int) -> tuple[Limit, ...]:
    return tuple(limit for limit in limits if limit.start < end and limit.end > start)


def limited(power: Floats, starts: Integers, step: int, limits: Sequence[Limit]) -> Floats:
    """What is left of `power`, (step, ...), under the limits. One over part of a step holds for only that part.

    Turbines that are out add up, and of the caps the lowest holds.
    """
    if not (limits := during(limits, starts[0], starts[-1] + step)):
        return power
    held, free = np.zeros(power.shape), np.full(len(starts), step)  # energy under a limit, and seconds under none
    for start, end in pairwise(sorted({edge for limit in limits for edge in (limit.start, limit.end)})):
        if active := during(limits, start, end):
            share, cap = max(1 - sum(1 - each.share for each in active), 0), min(each.power for each in active)
            rows = slice(np.searchsorted(starts, start - step, side="right"), np.searchsorted(starts, end))
            seconds = _overlap(starts[rows], step, start, end)
            held[rows] += (seconds / step * np.minimum(share * power[rows], cap).T).T
            free[rows] -= seconds
    return np.asarray(held + (free / step * power.T).T)


class Output(NamedTuple):
    """(step, ...), in MW."""

    quantiles: Floats
    draws: Floats  # equally likely outcomes
    mean: Floats
    ceilings: Floats


def under_limits(free: Output, starts: Integers, step: int, limits: Sequence[Limit]) -> Output:
    """The one way in which limits come into a forecast or a schedule.

    Every quantile that is wanted must be given, since none can be interpolated across a cap afterwards.
    """
    quantiles, draws, ceilings = (limited(each, starts, step, limits) for each in (*free[:2], free.ceilings))
    mean, most = np.where(ceilings < free.ceilings, draws.mean(axis=1), free.mean), ceilings[:, None]
    return Output(np.minimum(quantiles, most), np.minimum(draws, most), np.minimum(mean, ceilings), ceilings)


def limited_forecast(free: Forecast, limits: tuple[Limit, ...]) -> tuple[Forecast, Floats]:
    """Also gives its draws."""
    assert free.cap is not None and free.basis is not None
    before = Output(free.quantiles, draws_with_mean(free.standard_quantiles, free.mean, free.cap), free.mean, free.cap)
    after, median = under_limits(before, free.times, free.series.step, limits), [free.series.levels.index(0.5)]
    error_before, error = (np.abs(each.draws - each.quantiles[:, median]).mean(axis=1) for each in (before, after))
    held_back = after.ceilings < free.cap
    forecast = replace(
        free,
        quantiles=after.quantiles,
        mean=after.mean,
        expected_error=free.expected_error * np.where(held_back, error / np.maximum(error_before, 1e-12), 1),
        basis=np.where(held_back, Basis.HELD_BACK, free.basis),
        cap=after.ceilings,
        available=limited(free.available_capacity, free.times, free.series.step, limits),
        limits=limits,
        unlimited=free,
    )
    return forecast, after.draws


def mark_limits(steps: Steps, limits: Sequence[Limit], series: Series) -> Steps:
    """Enter limits among the readings, so that a step under one is not taken for low wind."""
    limits = during(limits, steps.start, steps.end) if len(steps) else ()
    marks = _mark_caps(steps, [limit for limit in limits if np.isfinite(limit.power)])
    if any(limit.share < 1 for limit in limits):
        planned, power = planned_share(steps.times, steps.step, limits), steps.column("power")
        count, silent, estimated = steps.column(TURBINES), steps.column(SILENT), steps.column(ESTIMATED) > 0
        # If the farm gave more than those turbines can, fewer were out than was planned. Their rows tell that better.
        shown = np.where(count > silent, np.nan, power) / series.capacity_at(steps.times)
        marks[AVAILABLE] = np.clip(np.fmax(planned, shown), LEAST_AVAILABLE, 1)
        if (explained := estimated & np.isnan(power) & (silent <= np.round((1 - planned) * count))).any():
            # Too few reported to stand for the farm, but they are all that there is.
            marks["power"] = np.where(explained, steps.column(REPORTED) * count / np.maximum(count - silent, 1), power)
    return replace(steps, columns=steps.columns | marks) if marks else steps


def planned_share(starts: Integers, step: int, limits: Sequence[Limit]) -> Floats:
    """Of the turbines, that the entered outages leave in each step."""
    outages = [replace(limit, power=np.inf) for limit in limits if limit.share < 1]
    return limited(np.ones(len(starts)), starts, step, outages)


def _mark_caps(steps: Steps, limits: Sequence[Limit]) -> dict[str, Floats]:
    if not limits:
        return {}
    setpoint, held = steps.column("setpoint").copy(), np.zeros(len(steps), bool)
    times, power = steps.times, steps.column("power")
    for limit in limits:
        seconds = _overlap(times, steps.step, limit.start, limit.end)
        setpoint[seconds > 0] = np.fmin(setpoint[seconds > 0], limit.power)
        # Held for a part of the step, its mean lies anywhere above the limit.
        held |= (seconds > 0) & (seconds < steps.step) & (power >= limit.power)
    return {"setpoint": setpoint} | ({"curtailed": np.where(held, 1, steps.column("curtailed"))} if held.any() else {})


def _overlap(starts: Integers, step: int, start: int, end: int) -> Integers:
    """The seconds of each step that lie within the period."""
    return np.asarray(np.clip(np.minimum(starts + step, end) - np.maximum(starts, start), 0, step))
