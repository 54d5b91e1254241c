"""Planned outages and export limits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.forecast import Limit
from forecasting.series import Series
from forecasting.steps import Steps


def allowed_power(series: Series, starts: Integers, limits: Sequence[Limit]) -> Floats:
    """The highest mean that limits allow in each of these steps. A limit over part of a step counts for that part."""
    caps = np.full(len(starts), float(series.ceiling))
    for limit in limits if series.target == "power" else ():
        covered = np.minimum(starts + series.step, limit.end) - np.maximum(starts, limit.start)
        share = np.clip(covered / series.step, 0, 1)
        caps = np.minimum(caps, share * limit.power + (1 - share) * series.ceiling)
    return caps


def mark_limits(steps: Steps, limits: Sequence[Limit]) -> Steps:
    """Enter limits as set-points, so that a step held at one does not teach that the wind was low."""
    limits = [limit for limit in limits if limit.start < steps.end and limit.end > steps.start]
    if not limits:
        return steps
    setpoint, times = steps.column("setpoint").copy(), steps.times
    for limit in limits:
        during = (times + steps.step > limit.start) & (times < limit.end)
        setpoint[during] = np.fmin(setpoint[during], limit.power)
    return replace(steps, columns=steps.columns | {"setpoint": setpoint})
