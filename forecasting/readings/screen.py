"""Quality checks on the grid, and the periods in which the farm was held back."""

from dataclasses import replace

import numpy as np

from forecasting.arrays import Snapshot
from forecasting.durations import DAY
from forecasting.readings.faults import find_faults
from forecasting.readings.held_back import (
    CURTAILED,
    FREE,
    UNAVAILABLE,
    find_held_back,
    is_curtailed,
    learn_limits,
    learn_output,
)
from forecasting.series import Series
from forecasting.steps import Steps

__all__ = ["CURTAILED", "FREE", "LOOKBACK", "UNAVAILABLE", "learn_baseline", "screen"]

LOOKBACK = DAY  # a screened step depends on nothing older than this, and on nothing newer than itself


def learn_baseline(history: Steps, series: Series) -> Snapshot:
    """What is normal for the site, from unscreened steps. Each part is absent until there is enough to learn it."""
    power = history.column("power")
    power = power[~np.isnan(power)]
    if not series.capacity or not len(power):
        return {}
    baseline = learn_limits(history, series.capacity)
    if len(power) * history.step >= 14 * DAY:
        baseline["highest_power"] = float(np.clip(np.quantile(power, 0.995), 0.7 * series.capacity, series.capacity))
    if series.target == "power":
        baseline |= learn_output(_checked(history, series, baseline), series, baseline)
    return baseline


def screen(steps: Steps, series: Series, baseline: Snapshot) -> Steps:
    """Drops and counts bad values, clips the target to its bounds, and fills nothing.

    Adds the columns `held_back` (FREE, UNAVAILABLE or CURTAILED) and `potential`: the target where it is free, else
    an estimate of what it could have been, or NaN.
    """
    checked = _checked(steps, series, baseline)
    if series.target == "power":
        held_back, potential = find_held_back(checked, steps.column("power"), series, baseline)
    else:
        held_back, potential = np.zeros(len(steps)), checked.columns[series.target]
    return replace(checked, columns=checked.columns | {"held_back": held_back, "potential": potential})


def _checked(steps: Steps, series: Series, baseline: Snapshot) -> Steps:
    columns, flags = dict(steps.columns), dict(steps.flags)
    for column, reason, bad in find_faults(steps, baseline.get("highest_power", series.capacity)):
        if not bad.any():
            continue
        if column == "power":  # a farm that is held at a limit is steady too
            bad = bad & ~is_curtailed(steps, series.capacity or 1, {})
        if (bad := bad & ~np.isnan(columns[column])).any():
            columns[column] = np.where(bad, np.nan, columns[column])
            flags[f"{column}:{reason}"] = flags.get(f"{column}:{reason}", 0) + bad.astype(np.int32)
    target = columns[series.target] if series.target in columns else steps.column(series.target)
    return replace(steps, columns=columns | {series.target: np.clip(target, 0, series.ceiling)}, flags=flags)
