"""The chance that the turbines shut down for too much wind.

    chance = sum over c of p(c) Phi((u - c) / sd)        u(t) = max(v(t), min(u(t - 1 h), v(t) + hysteresis))

v is the forecast speed, and sd its error. u remembers a peak until the wind has fallen enough for a restart. p(c) is
the chance that this farm stops at the speed c, or never: what was stated, updated by its own storms (Bayes' rule).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.hazards.air import Air, hourly_air, hourly_means, mean_of
from forecasting.models.sources.estimates import error_growth
from forecasting.readings.feeds import hub_factor, kind
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.readings.spells import run_lengths
from forecasting.series import Series
from forecasting.weather import CONTEXT, Weather

STOPPED = 0.25  # of the capacity: a farm that gives less in a gale has shut down
_CUT_OUTS = np.append(np.arange(12, 45.1, 0.5), np.inf)  # m/s. The last is a farm that rides through
_STATED, _UNSTATED = (0.97, 0.7), (0.35, 2.0)  # the chance that it stops near its cut-out, and how near, in m/s
_ANYWHERE = 0.002  # the chance that it stops at quite another speed
_HYSTERESIS = 4.0  # m/s from the cut-out down to the restart
_SPEED_ERROR, _MEASURED_ERROR = 2.8, 1.0  # m/s: of a fresh run in a gale, and of an anemometer for the whole farm
_ERROR_DECAY = 5 * HOUR
_GALE = 0.65  # of the cut-out: below this, there is no chance to speak of
_USUAL_SPEED, _USUAL_DEVIATION = 8.0, 4.0  # m/s, of the time ahead where there is no run
_HOURS_ALIKE = 6  # a storm's hours are so far from independent
_OTHER_CAUSES = 0.03  # the share of a gale's hours in which a farm does what its cut-out does not explain
# m/s: the mean at hub height of any farm, over a month and over three days. A feed outside it is scaled into it.
_MONTH_MEANS, _DAYS_MEANS = (5.5, 11.0), (3.0, 16.0)


class StormRisk(NamedTuple):
    """For each lead."""

    speed: Floats  # m/s, expected
    shutdown: Floats  # its chance
    above_cut_out: Floats  # the chance of such wind, whether or not the farm stops
    is_on: bool  # the farm stands in a gale


@dataclass(frozen=True)
class StormRecord:
    """What a site's history says of its storms."""

    scales: dict[str, float] = field(default_factory=dict)  # by feed, from its speed to that at the hubs
    evidence: Floats | None = None  # the log likelihood of each of _CUT_OUTS

    @classmethod
    def fit(cls, series: Series, history: ScreenedSteps, hours: Integers, air: Mapping[str, Air]) -> Self:
        measured = hourly_means(history.column("wind_speed"), history, hours)
        scales = {name: _scale(own.speed, measured) for name, own in air.items()}
        speed = mean_of(np.array([np.full(len(hours), np.nan), *(air[n].speed * scales[n] for n in air)]))
        error, speed = (
            np.where(np.isnan(speed), _MEASURED_ERROR, _SPEED_ERROR),
            np.where(np.isnan(speed), measured, speed),
        )
        held = _with_hysteresis(np.nan_to_num(speed))
        output = hourly_means(np.where(history.states == StepState.CURTAILED, np.nan, history.readings), history, hours)
        gale, stopped = held >= _GALE * series.likely_cut_out, output < STOPPED * series.ceiling
        began = np.arange(len(hours)) - np.maximum(run_lengths(stopped) - 1, 0)
        rows = gale & ~np.isnan(output) & gale[began]  # a stop from before the gale is an outage
        if not rows.any():
            return cls(scales)
        chance = _OTHER_CAUSES + (1 - 2 * _OTHER_CAUSES) * ndtr((held[rows, None] - _CUT_OUTS) / error[rows, None])
        return cls(scales, np.log(np.where(stopped[rows, None], chance, 1 - chance)).sum(axis=0) / _HOURS_ALIKE)

    def risk(
        self, series: Series, weather: Weather, recent: ScreenedSteps, weights: Mapping[str, float], stands: bool
    ) -> StormRisk | None:
        """None if no gale is in sight. `recent` ends at the issue time, and `weights` are the sources'."""
        issued, cut_out, measured = recent.end, series.likely_cut_out, recent.column("wind_speed")
        speeds = {name: values for name, values in weather.columns.items() if kind(name) == "wind_speed"}
        peaks = [np.fmax.reduce(values, initial=0) * hub_factor(name) for name, values in speeds.items()]
        peak = max(peaks, default=0) * max([1, *self.scales.values()])
        if np.fmax.reduce(measured[-CONTEXT // series.step :], initial=peak) < _GALE * cut_out:
            return None

        hours = np.arange((issued - CONTEXT) // HOUR, (issued + series.horizon) // HOUR + 1)
        speed, error = self._speeds(series, weather, recent, hours, weights)
        held, leads = _with_hysteresis(speed), (issued + series.step * np.arange(series.leads)) // HOUR - hours[0]
        shutdown = ndtr((held[leads, None] - _CUT_OUTS) / error[leads, None]) @ self._chances(series)
        now = leads[0] - 1
        if is_on := bool(stands and held[now] >= cut_out - _HYSTERESIS):
            restart = min(cut_out, held[: now + 1].max()) - _HYSTERESIS
            shutdown = np.maximum(shutdown, np.minimum.accumulate(ndtr((speed[leads] - restart) / error[leads])))
        return StormRisk(speed[leads], shutdown, ndtr((speed[leads] - cut_out) / error[leads]), is_on)

    def _speeds(
        self, series: Series, weather: Weather, recent: ScreenedSteps, hours: Integers, weights: Mapping[str, float]
    ) -> tuple[Floats, Floats]:
        """Measured where they were, then the runs' with their last error fading away; and their deviation."""
        air, nothing = hourly_air(weather, series, hours, recent.end), np.full(len(hours), np.nan)
        trust = np.array([0, *(weights.get(own.source, 0) + 1e-3 for own in air.values())])
        speed = mean_of(np.array([nothing, *(own.speed * self.scales.get(n, 1) for n, own in air.items())]), trust)
        growth = error_growth(mean_of(np.array([nothing, *(own.run_age for own in air.values())]), trust))
        error = np.where(np.isnan(speed), _USUAL_DEVIATION, _SPEED_ERROR * growth)
        speed, measured = (
            np.nan_to_num(speed, nan=_USUAL_SPEED),
            hourly_means(recent.column("wind_speed"), recent, hours),
        )
        if not len(read := np.flatnonzero(~np.isnan(measured))):
            return speed, error
        kept = np.exp(-np.maximum(np.arange(len(hours)) - read[-1], 0) * HOUR / _ERROR_DECAY)
        speed = np.where(np.isnan(measured), speed + kept * (measured - speed)[read[-1]], measured)
        return speed, np.hypot(_MEASURED_ERROR * kept, error * np.sqrt(1 - kept**2))

    def _chances(self, series: Series) -> Floats:
        """Of each of _CUT_OUTS. The evidence is kept apart from what is stated, which may change at any time."""
        stops, spread = _UNSTATED if series.stated_cut_out is None else _STATED
        near = np.exp(-0.5 * ((_CUT_OUTS[:-1] - np.clip(series.likely_cut_out, *_CUT_OUTS[[0, -2]])) / spread) ** 2)
        chances = np.append(stops * near / near.sum() + _ANYWHERE / len(near), 1 - stops)
        if self.evidence is not None:
            chances *= np.exp(self.evidence - self.evidence.max())
        return np.asarray(chances / chances.sum())


def _scale(speed: Floats, measured: Floats) -> float:
    known = speed > 0
    if (hours := np.count_nonzero(known)) < 3 * 24:
        return 1.0
    both, mean = known & ~np.isnan(measured), float(speed[known].mean())
    true_mean = mean * measured[both].mean() / speed[both].mean() if both.sum() >= 3 * 24 else mean
    return float(np.clip(true_mean, *(_MONTH_MEANS if hours >= 30 * 24 else _DAYS_MEANS)) / mean)


def _with_hysteresis(speed: Floats) -> Floats:
    held = speed.astype(float)
    for hour in np.flatnonzero(speed[1:] >= _CUT_OUTS[0] - _HYSTERESIS) + 1:
        held[hour] = max(speed[hour], min(held[hour - 1], speed[hour] + _HYSTERESIS))
    return held
