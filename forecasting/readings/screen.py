"""Quality checks on the grid, and the periods in which the farm was held back."""

from dataclasses import replace

import numpy as np

from forecasting.durations import DAY
from forecasting.readings.availability import with_availability
from forecasting.readings.faults import Fault, find_faults
from forecasting.readings.held_back import SiteBaseline, find_held_back, is_curtailed, learn_limits, learn_output
from forecasting.readings.ice import ICE
from forecasting.readings.screened import EXCESS, ScreenedSteps, StepState
from forecasting.readings.sizes import at_first_size, at_real_size
from forecasting.readings.spells import RECALL
from forecasting.readings.wrong_unit import WRONG_UNIT, in_wrong_unit
from forecasting.series import Series
from forecasting.steps import Steps

LOOKBACK = DAY  # a screened step depends on nothing older than this, and on nothing newer than itself
NO_BASELINE = SiteBaseline()


def learn_baseline(history: Steps, series: Series) -> SiteBaseline:
    """From unscreened steps."""
    history = at_first_size(with_turbines(history, series), series)
    power = history.column("power")
    power = power[~np.isnan(power)]
    if not series.capacity or not len(power):
        return NO_BASELINE
    baseline = learn_limits(history, series.capacity, [date for date, _ in series.capacity_from])
    if len(power) * history.step >= 14 * DAY:
        highest = np.clip(np.quantile(power, 0.995), 0.7 * series.capacity, series.capacity)
        baseline = replace(baseline, highest_power=float(highest))
    return learn_output(_checked(history, series, baseline), series, baseline) if series.target == "power" else baseline


def screen(steps: Steps, series: Series, baseline: SiteBaseline = NO_BASELINE, recall: int = RECALL) -> ScreenedSteps:
    """Drops and counts bad values, clips the target to its bounds, and finds each step's state."""
    steps = at_first_size(with_turbines(steps, series, baseline, recall), series)
    checked = _checked(steps, series, baseline)
    if series.target == "power":
        states, potential, ice = find_held_back(checked, steps.column("power"), series, baseline)
        found = {EXCESS: np.maximum(steps.column("power") - series.ceiling, 0)} | ({} if ice is None else {ICE: ice})
        screened = ScreenedSteps.of(replace(checked, columns=checked.columns | found), "power", states, potential)
    else:
        screened = ScreenedSteps.of(checked, series.target, StepState.FREE, checked.columns[series.target])
    return at_real_size(screened, series)


def with_turbines(steps: Steps, series: Series, baseline: SiteBaseline = NO_BASELINE, recall: int = RECALL) -> Steps:
    """Unscreened steps, with what their turbines' rows say of which could run."""
    if not steps.turbines or not series.capacity:
        return steps
    curtailed = is_curtailed(at_first_size(steps, series), series.capacity, baseline.setpoint)
    return with_availability(steps, series, curtailed, recall)


def _checked(steps: Steps, series: Series, baseline: SiteBaseline) -> Steps:
    columns, flags = dict(steps.columns), dict(steps.flags)
    faults = [*find_faults(steps, baseline.highest_power or series.capacity)]
    if series.capacity and "power" in columns:
        faults.append(Fault("power", WRONG_UNIT, in_wrong_unit(steps, series.capacity, baseline.power_curve)))
    for column, reason, bad in faults:
        if not bad.any():
            continue
        if column == "power":  # a farm that is held at a limit is steady too
            bad = bad & ~is_curtailed(steps, series.capacity or 1)
        if (bad := bad & ~np.isnan(columns[column])).any():
            columns[column] = np.where(bad, np.nan, columns[column])
            flags[f"{column}:{reason}"] = flags.get(f"{column}:{reason}", 0) + bad.astype(np.int32)
    target = columns[series.target] if series.target in columns else steps.column(series.target)
    return replace(steps, columns=columns | {series.target: np.clip(target, 0, series.ceiling)}, flags=flags)
