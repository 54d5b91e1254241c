"""Sensors that are silent, or whose readings the screening drops."""

import numpy as np

from daemon.health.conditions.condition import Condition, Conditions
from daemon.health.recent import SENSOR_WINDOW, last_read, missing_shares
from daemon.health.status import TargetStatus
from forecasting.durations import DAY, HOUR
from forecasting.readings.live_rows import METER_AT_ZERO
from forecasting.readings.quantities import kind_of
from forecasting.readings.screened import ScreenedSteps

FAULTY, WORKING = 0.75, 0.5  # shares of SENSOR_WINDOW without a usable value: above the one, below the other
DROPPED_FOR = 3 * HOUR  # on end. The screening has already waited before it calls a sensor stuck
GONE_AFTER = 7 * DAY  # a sensor that has been silent for longer is no longer expected


class Sensors:
    """Remembers when each of a site's sensors last worked: one that was never there is no fault."""

    def __init__(self) -> None:
        self._worked: dict[str, int] = {}

    def faults(self, target: TargetStatus) -> Conditions:
        if not (day := last_read(target, DAY)):
            return
        if METER_AT_ZERO in day.flags and day.flags[METER_AT_ZERO][-(SENSOR_WINDOW // day.step) :].mean() > WORKING:
            words = "The farm's meter shows nothing while its turbines report output, so the reading may be wrong"
            yield Condition.of("sensor_fault", f"{words}.", words, sensor="meter")
        for sensor, share in missing_shares(target).items():
            if share < WORKING or (sensor not in self._worked and _has_worked(day, sensor)):
                self._worked[sensor] = day.end
            if not share:
                continue
            flags = {
                flag.rpartition(":")[2]: counts[-(SENSOR_WINDOW // day.step) :] > 0
                for flag, counts in day.flags.items()
                if flag.rpartition(":")[0] == sensor
            }
            reason = max(flags, key=lambda reason: flags[reason].sum(), default="")
            last = slice(-max(DROPPED_FOR // day.step, 1), None)
            dropped = bool(reason) and flags[reason].any()
            if dropped and (share > FAULTY or (flags[reason][last].all() and np.isnan(day.column(sensor)[last]).all())):
                yield _fault(sensor, f"its readings are dropped as {reason.replace('_', ' ')}")
            elif share > FAULTY and sensor in self._worked and day.end - self._worked[sensor] < GONE_AFTER:
                yield _fault(sensor, "it is silent")


def _has_worked(steps: ScreenedSteps, sensor: str) -> bool:
    window = SENSOR_WINDOW // steps.step
    missing = np.convolve(np.isnan(steps.column(sensor)), np.ones(window) / window, "valid")
    return len(steps) >= window and bool(missing.min() < WORKING)


def _fault(sensor: str, why: str) -> Condition:
    quantity = (kind_of(sensor) or "weather").replace("_", " ")
    note = f"A {quantity} sensor gives no usable readings, and the forecast does without it"
    return Condition.of("sensor_fault", f"The sensor {sensor} gives nothing usable: {why}.", note, sensor=sensor)
