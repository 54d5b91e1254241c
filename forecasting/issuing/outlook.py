"""From a site's state to its raw forecast: the model from the newest reading on, the fallback, and any stop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import HOUR
from forecasting.forecast import FALLBACK, Limit
from forecasting.issuing.issue import RawForecast
from forecasting.issuing.stops import Stop
from forecasting.issuing.trajectories import aged
from forecasting.models.base import MEDIAN, STALE, Model, readings_beside_weather
from forecasting.models.fallback import Fallback
from forecasting.models.sources.generic_bands import generic_forecast
from forecasting.models.sources.shared_estimates import SharedEstimates
from forecasting.readings.faults import IDLE
from forecasting.readings.screened import Reading, ScreenedSteps, StepState
from forecasting.readings.tail import LONGEST_DELAY
from forecasting.scoring.calibration import Basis
from forecasting.series import Series
from forecasting.site_state import Origin, SiteState
from forecasting.weather import CONTEXT, Weather, weather_window

CURTAILMENT_HOLDS = HOUR  # for so long, a curtailment that nobody entered is sure to go on
_STARTING_UP = 0.03  # of the capacity: at the end of a calm, more than this in the next step is unlikely
_WINDY, _WINDY_HOURS = (
    0.4,
    2,
)  # a farm that gives nothing where the weather promises this share, for so long, is stopped


class _Distribution(NamedTuple):
    model: str  # as the forecast names it
    quantiles: Floats  # (lead, level of LEVELS), not calibrated
    basis: Integers
    source_weights: dict[str, float]


@dataclass(frozen=True)
class Outlook:
    """All values are at the farm's first size."""

    series: Series
    model_name: str
    model: Model[Any] | None
    fallback: Fallback
    generic_estimates: SharedEstimates
    rank_template: Integers
    knows_stops: bool
    usual_delay: int
    by_weather: Callable[[Integers], Floats] | None  # the share of the ceiling that it promises in each Unix hour

    def forecast(
        self, settled: SiteState, recent: ScreenedSteps, since: int, weather: Weather, limits: Sequence[Limit]
    ) -> tuple[RawForecast, list[Limit]]:
        """`settled` is the state at `since`, and `recent` ends at the issue time. Also gives any cap to expect."""
        series, issued = self.series, recent.end
        steps = _until_last_news(recent.between(since, issued), self.usual_delay)
        now = settled.after(steps, series, self.model)
        last = now.reading or Reading(issued - LONGEST_DELAY, np.nan, StepState.NO_READING)
        age = issued - last.end
        real = potential = self._distribution(now.origin, recent, weather, last.state == StepState.UNAVAILABLE)
        if last.state == StepState.UNAVAILABLE:
            potential = self._distribution(
                settled.after(steps.unhindered(), series, self.model).origin, recent, weather
            )
        stop = self._stop(now, recent, float(potential.quantiles[0, MEDIAN]), limits)
        planned = any(limit.start < last.end < limit.end + series.step for limit in limits if limit.power < np.inf)
        curtailed = last.state == StepState.CURTAILED and not planned
        if curtailed and not stop:
            stop = Stop(_spell_start(recent, last), last.end, share=1.0, limit=last.value)
        informed = age <= self.usual_delay + STALE or "+weather" in real.model
        raw = RawForecast(
            issued=issued,
            model=real.model,
            quantiles=(potential if stop else real).quantiles,
            basis=real.basis,
            reference=self.fallback.reference(last.value, age // series.step),
            potential=potential.quantiles[:, MEDIAN],
            last=last.value if age <= STALE else np.nan,
            rank_template=aged(self.rank_template, age // series.step) if informed else None,
            stop_chance=stop.lasts(series, issued, self.usual_delay) if stop else None,
            stop=stop,
            source_weights=real.source_weights,
        )
        if curtailed and age <= STALE:
            size = float(series.size_at(np.array(last.end - series.step)))
            return raw, [Limit(issued, issued + CURTAILMENT_HOLDS, last.value * size)]
        return raw, []

    def _distribution(
        self, origin: Origin | None, recent: ScreenedSteps, weather: Weather, hindered: bool = False
    ) -> _Distribution:
        series, model, issued = self.series, self.model, recent.end
        origin = origin or Origin(issued - LONGEST_DELAY, np.nan, None)
        age = issued - origin.end
        leads = np.arange(series.leads) + age // series.step  # counted from the origin

        def fallback() -> Floats:
            return self.fallback.predict(issued, origin.potential, age // series.step)

        if not model:
            return self._untrained(fallback(), origin, issued, weather)
        state = origin.model_state
        if state is None:
            state = model.advance(None, recent.between(origin.end - series.step, origin.end))[-1]
        quantiles, by_weather, source_weights = model.predict_one(state, origin.end, issued, weather)
        # Past the model's reach, the readings' forecast fades into the fallback over as long again.
        by_readings = np.clip(2 - (leads + 1) * series.step / model.reach, 0, 1)
        # A young model shares its say with the fallback, unless only it knows how long the turbines will stand.
        maturity = 1 if hindered and self.knows_stops else model.maturity(leads)
        trust = np.maximum(by_readings * maturity, by_weather)
        if not trust.any() or not np.isfinite(quantiles).all():
            return _without_weather(fallback())
        if (trust < 1).any():
            quantiles = quantiles + (1 - trust)[:, None] * (fallback() - quantiles)

        return self._described(self.model_name, quantiles, age, by_readings > 0.5, by_weather, source_weights)

    def _untrained(self, fallback: Floats, origin: Origin, issued: int, weather: Weather) -> _Distribution:
        """The fallback, and where the sources reach, their generic curves."""
        generic = generic_forecast(self.series, self.generic_estimates, weather, issued, origin.potential, origin.end)
        if not generic:
            return _without_weather(fallback)
        quantiles = fallback + generic.weather_weight[:, None] * (generic.quantiles - fallback)
        return self._described(
            FALLBACK, quantiles, issued - origin.end, False, generic.weather_weight, generic.source_weights
        )

    def _described(
        self,
        name: str,
        quantiles: Floats,
        age: int,
        by_model: Mask | bool,
        by_weather: Floats,
        sources: dict[str, float],
    ) -> _Distribution:
        """`by_model` marks the leads that, without weather, are the model's rather than the fallback's."""
        beside = readings_beside_weather(self.series, np.arange(self.series.leads) + age // self.series.step)
        alone, both = (Basis.READINGS, Basis.BOTH) if age <= STALE else (Basis.LATE_READINGS, Basis.LATE_BOTH)
        with_weather, without = np.where(beside > 0.5, both, Basis.WEATHER), np.where(by_model, alone, Basis.FALLBACK)
        suffix = "" if not by_weather.any() else "+weather" if beside.any() else "+weather-only"
        basis = np.where(by_weather > 0.5, with_weather, without)
        return _Distribution(name + suffix, quantiles, basis, sources if suffix else {})

    def _stop(self, now: SiteState, recent: ScreenedSteps, next_step: float, limits: Sequence[Limit]) -> Stop | None:
        """The one that the model cannot know to go on. `next_step` is what the wind would give in the first lead."""
        series, standstill, last = self.series, now.standstill, now.reading
        if standstill:
            outages = [
                limit for limit in limits if limit.power <= IDLE * series.ceiling and limit.start < standstill.end
            ]
            start = max([standstill.start, *(limit.end for limit in outages)])
            if start >= standstill.end:  # it is planned, and ends with its limit
                return None
            if standstill.stop_shown is not None:
                return Stop(start, standstill.end)
            if (windy := self._windy_since(start, standstill.end)) is not None:
                return Stop(windy, standstill.end)
            # The farm gives nothing where the model sees wind. That may be the start of a stop.
            odd = recent.end - standstill.end <= STALE and next_step > _STARTING_UP * series.ceiling
            return Stop(standstill.end, standstill.end) if odd else None
        if not last or last.state != StepState.UNAVAILABLE:
            return None
        estimated = now.origin is not None and now.origin.end == last.end
        if estimated and self.model and self.knows_stops:
            return None
        potential = now.origin.potential if now.origin and estimated else next_step
        return Stop(_spell_start(recent, last), last.end, last.value / potential) if potential > last.value else None

    def _windy_since(self, start: int, end: int) -> int | None:
        """The first windy hour of a standstill's last ones, if there were enough to rule out a calm."""
        hours = np.arange(-(-max(start, end - CONTEXT) // HOUR), end // HOUR)
        if not self.by_weather or len(hours) < _WINDY_HOURS:
            return None
        windy = hours[self.by_weather(hours) >= _WINDY]
        return int(windy[0]) * HOUR if len(windy) >= _WINDY_HOURS else None


def _without_weather(fallback: Floats) -> _Distribution:
    return _Distribution(FALLBACK, fallback, np.full(len(fallback), Basis.FALLBACK), {})


def _spell_start(recent: ScreenedSteps, last: Reading) -> int:
    """Since when the farm has been held back."""
    free = recent.times[recent.has_reading & ~recent.held_back]
    return min(int(free[-1]) + recent.step if len(free) else recent.start, last.end)


def weather_since(series: Series, origin: int, issued: int) -> int:
    """The time from which a forecast looks at the weather."""
    beside = readings_beside_weather(series, np.array((issued - origin) // series.step))
    return weather_window(origin if beside else issued, series.horizon)[0]


def _until_last_news(steps: ScreenedSteps, usual_delay: int) -> ScreenedSteps:
    """Without the steps that are still awaited, which may be a month's."""
    running = steps.column("turbines_running")
    # A count that is written on change holds to the last step, though newer ones may be on their way.
    counted = ~np.isnan(running) & (
        (np.diff(running, prepend=running[:1]) != 0) | (steps.times < steps.end - usual_delay)
    )
    news = np.flatnonzero(steps.has_reading | counted)
    return steps.between(steps.start, steps.start + (int(news[-1]) + 1 if len(news) else 0) * steps.step)
