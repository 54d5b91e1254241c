"""How many turbines could run in each step, by their rows, the farm's meter and the outages that were entered.

A turbine that stands is counted once, however many of these show it.
"""

from dataclasses import replace

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.readings.sizes import AVAILABLE, LEAST_AVAILABLE, available_share
from forecasting.readings.spells import RECALL, held
from forecasting.readings.turbine_states import ESTIMATED, REPORTED, SILENT, TURBINES, WINDY, TurbineState
from forecasting.series import Series
from forecasting.steps import Steps

DARK = "dark_turbines"  # the column with the number of silent turbines that are known to stand
ENTERED_RUNNING = "entered_running"  # and with those that were entered as out, but run
_METERED = 0.985  # of the turbines' sum: the rest is lost in the farm's cables
_SILENT, _RUNNING, _STANDING, _IDLE = (state.value for state in TurbineState)


def with_availability(steps: Steps, series: Series, curtailed: Mask, recall: int = RECALL) -> Steps:
    """Adds the turbines that stand to AVAILABLE, and takes the output that was estimated for them out of `power`.

    A turbine is taken to stand on through calm or silence for `recall` seconds. One that stops while the farm is
    `curtailed` was paused for that.
    """
    if not steps.turbines or TURBINES not in steps.columns:
        return steps
    states = np.array([*steps.turbines.values()])
    states[(states == _STANDING) & curtailed] = _IDLE
    stands = standing(states, recall // steps.step)
    count, silent = steps.column(TURBINES), steps.column(SILENT)
    reporting = np.maximum(count - silent, 1)
    # Rows that cross a step's end give it power, but no states.
    heard = (states != _SILENT) | ((states == _SILENT).all(axis=0) & (silent < count))
    stopped = np.minimum((stands & heard).sum(axis=0), count - silent)
    turning = np.maximum(reporting - stopped, 1)
    each = steps.column(REPORTED) / turning  # MW from one that runs

    planned = 1 - available_share(steps)
    entered, estimated = np.round(planned * count), steps.column(ESTIMATED) > 0
    # An outage is of the turbines that are seen to stand, unless it fits the silent ones better.
    by_entry = np.where((entered == silent) & (entered != stopped), silent, entered - stopped)
    by_meter = np.round(silent - (steps.column("power") / _METERED - steps.column(REPORTED)) / np.maximum(each, 1e-9))
    telling = ~estimated & (silent > 0) & (each * count >= WINDY * series.capacity_at(steps.times))
    # What the meter has shown holds through a calm, and while it is late, until no turbine is silent.
    by_meter = held(np.where(telling, by_meter.clip(0), np.where(silent == 0, -1, np.nan)), recall // steps.step)
    by_rows = np.maximum(by_entry, (stands & ~heard).sum(axis=0))
    by_meter = np.where(estimated, np.maximum(by_meter, by_rows), by_meter)
    dark = np.clip(np.where((by_meter >= 0) & (silent < count), by_meter, by_rows), 0, silent)

    # The rows overrule an outage, except in a step that it covers only in part.
    whole = np.abs(planned * count - entered) < 0.25
    running = (states == _RUNNING).sum(axis=0) + np.where(telling, silent - dark, 0)
    contradicted = np.where(whole, np.maximum(entered - (count - running), 0), 0)
    out = np.fmax(planned - np.nan_to_num(contradicted / count), (stopped + dark) / count)
    unknown = np.where(estimated, silent - dark, 0)
    # The grid filled all silent turbines in with the mean of all the others, standing or not.
    correction = np.where(estimated, reporting / count * (1 + unknown / turning), 1)
    columns = {
        "power": steps.column("power") * correction,
        ESTIMATED: np.where(np.isnan(count), np.nan, unknown / (turning + unknown)),
        AVAILABLE: np.maximum(1 - np.where(np.isnan(count), planned, out), LEAST_AVAILABLE),
        DARK: dark,
        ENTERED_RUNNING: contradicted,
    }
    if "closing_power" in steps.columns:
        columns["closing_power"] = steps.columns["closing_power"] * correction
    return replace(steps, columns=steps.columns | columns, turbines=dict(zip(steps.turbines, states, strict=True)))


def standing(states: Integers, longest: int) -> Mask:
    """(turbine, step): seen to stand within the last `longest` steps, and not to run since."""
    stands = np.zeros(states.shape, bool)
    for turbine in np.flatnonzero((states == _STANDING).any(axis=1)):
        stands[turbine] = held(shown_standing(states[turbine]), longest) == 1
    return stands


def shown_standing(states: Integers) -> Floats:
    """1 where a turbine is seen to stand, 0 where it runs, and NaN where neither shows."""
    return np.where(states == _STANDING, 1.0, np.where(states == _RUNNING, 0.0, np.nan))
