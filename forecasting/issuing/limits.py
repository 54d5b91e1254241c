"""Planned outages and export limits."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.forecast import Limit
from forecasting.steps import Steps


def limited(power: Floats, starts: Integers, step: int, limits: Sequence[Limit]) -> Floats:
    """What is left of `power`, (step, ...), under the limits. One over part of a step caps only that part."""
    limits = [limit for limit in limits if limit.start < starts[-1] + step and limit.end > starts[0]]
    if not limits:
        return power
    held, free = np.zeros(power.shape), np.full(len(starts), step)  # energy under a limit, and seconds under none
    for start, end in pairwise(sorted({edge for limit in limits for edge in (limit.start, limit.end)})):
        if caps := [limit.power for limit in limits if limit.start <= start and end <= limit.end]:
            seconds = _overlap(starts, step, start, end)
            held += (seconds / step * np.minimum(power, min(caps)).T).T
            free -= seconds
    return np.asarray(held + (free / step * power.T).T)


def mark_limits(steps: Steps, limits: Sequence[Limit]) -> Steps:
    """Enter limits as set-points, so that a step held at one does not teach that the wind was low."""
    limits = [limit for limit in limits if limit.start < steps.end and limit.end > steps.start]
    if not limits:
        return steps
    setpoint, held = steps.column("setpoint").copy(), np.zeros(len(steps), bool)
    for limit in limits:
        seconds = _overlap(steps.times, steps.step, limit.start, limit.end)
        setpoint[seconds > 0] = np.fmin(setpoint[seconds > 0], limit.power)
        # Held for a part of the step, its mean lies anywhere above the limit.
        held |= (seconds > 0) & (seconds < steps.step) & (steps.column("power") >= limit.power)
    marks = {"setpoint": setpoint} | ({"curtailed": np.where(held, 1, steps.column("curtailed"))} if held.any() else {})
    return replace(steps, columns=steps.columns | marks)


def _overlap(starts: Integers, step: int, start: int, end: int) -> Integers:
    """The seconds of each step that lie within the period."""
    return np.asarray(np.clip(np.minimum(starts + step, end) - np.maximum(starts, start), 0, step))
