"""Today's and tomorrow's energy, from the newest forecast and readings."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from daemon.health.status import TargetStatus
from daemon.runtime.local_time import ONE_DAY, day_bounds, local_day
from forecasting.durations import HOUR, MINUTE
from forecasting.forecast import Forecast
from forecasting.readings.turbine_states import ESTIMATED
from forecasting.scheduling.distribution import Distribution
from forecasting.scheduling.minutes import MinuteForecasts
from forecasting.series import STANDARD_LEVELS

_BAND = [STANDARD_LEVELS.index(level) for level in (0.1, 0.9)]
_LONGEST_GAP = HOUR  # gaps in today's readings up to this long in all are interpolated


@dataclass(frozen=True)
class Energy:
    """MWh"""

    expected: float
    low: float  # of the 80% band
    high: float
    produced: float | None = None  # the part of it that lies in the past
    estimated: float = 0.0  # the part of that which nothing measured


def today_and_tomorrow(target: TargetStatus, now: int, zone: tzinfo) -> tuple[Energy | None, Energy | None]:
    """None where the forecast does not reach. Where readings are missing, today is only what is left of it."""
    if not (forecast := target.forecast) or target.series.target != "power":
        return None, None
    start, end = day_bounds(today := local_day(now, zone), zone)
    rest = _energy(forecast, max(start, forecast.issued), end)
    if rest and (found := _produced(target, start, forecast.issued)) is not None:
        past, estimated = found
        rest = Energy(rest.expected + past, rest.low + past, rest.high + past, past, estimated)
    return rest, _energy(forecast, *day_bounds(today + ONE_DAY, zone))


def _energy(forecast: Forecast, start: int, end: int) -> Energy | None:
    if not forecast.issued <= start < end <= forecast.issued + forecast.series.horizon:
        return None
    blank = MinuteForecasts.blank(start, forecast.series.capacity_at(np.arange(start, end, MINUTE)))
    if not forecast.limits:  # a portfolio's are its sites', and cannot be applied to their sum
        forecast = replace(forecast, unlimited=None)
    minutes = Distribution.of(blank.with_forecast(forecast), forecast.limits)
    low, high = minutes.energy_quantiles(forecast.error_memory)[_BAND].tolist()
    return Energy(float(minutes.mean.sum()) * MINUTE / HOUR, low, high)


def _produced(target: TargetStatus, start: int, end: int) -> tuple[float, float] | None:
    """MWh, and how many of them stand for silent turbines."""
    if end <= start:
        return 0.0, 0.0
    if not (recent := target.recent) or not recent.has_reading.any():
        return None
    step, first = recent.step, start - start % recent.step
    steps, read = recent.between(first, end), recent.has_reading
    if np.count_nonzero(~steps.has_reading) * step > _LONGEST_GAP:
        return None
    power = np.interp(steps.times, recent.times[read], recent.produced[read])
    energy = power * np.minimum(steps.times + step - start, step) / HOUR
    return float(energy.sum()), float(energy @ np.nan_to_num(steps.column(ESTIMATED)))
