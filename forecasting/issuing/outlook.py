"""From a site's state to its raw forecast: the model from the newest reading on, the fallback, and what hinders it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.forecast import Limit
from forecasting.hazards.record import HazardRecord
from forecasting.hazards.runs.rulings import Doubt
from forecasting.issuing.bad_day import BadDay, Situation
from forecasting.issuing.batch import Batch
from forecasting.issuing.issue import RawForecast
from forecasting.issuing.panel import Distribution, Panel
from forecasting.issuing.stops import Stop
from forecasting.issuing.trajectories import aged
from forecasting.models.base import MEDIAN, STALE
from forecasting.models.combiner import freshness
from forecasting.models.states import Advance
from forecasting.readings.faults import IDLE
from forecasting.readings.screened import Reading, ScreenedSteps, StepState
from forecasting.readings.tail import LONGEST_DELAY
from forecasting.readings.wrong_unit import UNIT_FLAG
from forecasting.series import Series
from forecasting.site_state import Origin, SiteState
from forecasting.weather import CONTEXT, Weather, weather_window

CURTAILMENT_HOLDS = HOUR  # for so long, a curtailment that nobody entered is sure to go on
_STARTING_UP = 0.03  # of the capacity: at the end of a calm, more than this in the next step is unlikely
_WINDY, _WINDY_HOURS = 0.4, 2  # a farm that gives nothing where the weather promises so much, so long, is stopped


@dataclass(frozen=True)
class Outlook:
    """All values are at the farm's first size."""

    series: Series
    panel: Panel
    rank_template: Integers | None  # None if no warnings are wanted
    error_memory: int
    knows_stops: bool
    usual_delay: int
    by_weather: Callable[[Integers], Floats] | None  # the share of the ceiling that it promises in each Unix hour
    advance: Advance | None
    batch: Batch | None
    hazards: HazardRecord
    doubts: Sequence[Doubt]  # of the newest runs

    def forecast(
        self, settled: SiteState, recent: ScreenedSteps, since: int, weather: Weather, limits: Sequence[Limit]
    ) -> RawForecast:
        """`settled` is the state at `since`, and `recent` ends at the issue time."""
        series, issued = self.series, recent.end
        steps = _until_last_news(recent.between(since, issued), self.usual_delay)
        now = settled.after(steps, series, self.advance)
        last = now.reading or Reading(issued - LONGEST_DELAY, np.nan, StepState.NO_READING)
        age = issued - last.end
        if now.wrong_unit_since:  # its first hours passed for a stop
            origin = settled.after(steps.unhindered(), series, self.panel.advance).origin
            real = potential = self._distribution(origin, recent, weather)
            now, last = replace(now, standstill=None), replace(last, state=StepState.FREE)
        elif last.state == StepState.UNAVAILABLE:
            # Only the model knows how long the turbines will stand, however young it is.
            real = self._distribution(now.origin, recent, weather, self.knows_stops)
            unhindered = settled.after(steps.unhindered(), series, self.panel.advance)
            potential = self._distribution(unhindered.origin, recent, weather)
        elif self.batch and now.origin and now.origin.end == issued:
            real = potential = self.batch.distributions[issued]
        else:
            real = potential = self._distribution(now.origin, recent, weather)
        stop = self._stop(now, last, recent, float(potential.quantiles[0, MEDIAN]), limits)
        planned = any(limit.start < last.end < limit.end + series.step for limit in limits if limit.power < np.inf)
        curtailed = last.state == StepState.CURTAILED and not planned
        if curtailed and not stop:
            stop = Stop(_spell_start(recent, last), last.end, share=1.0, limit=last.value)
        informed = age <= self.usual_delay + STALE or "+weather" in real.model
        paths = self.rank_template if informed else None
        cap = None
        if curtailed and age <= STALE:
            level = last.value * series.size_at(np.array(last.end - series.step))
            cap = np.where(np.arange(series.leads) * series.step < CURTAILMENT_HOLDS, level, np.inf)
        # The model knows how long some turbines go on standing, but not how long ice stays.
        partly = last.state == StepState.UNAVAILABLE and not now.standstill and not now.ice.since
        is_learned = bool(
            partly and self.panel.model and self.knows_stops and now.origin and now.origin.end == last.end
        )
        situation = Situation(series, now, last, recent, weather, limits, self.usual_delay, real.source_weights)
        day = BadDay(situation, (potential if stop and not is_learned else real).quantiles)
        day.doubt(self.doubts, lambda: self._climate(issued, last))
        day.weigh(self.hazards, stop, is_learned)
        value = last.value * day.share_now
        return RawForecast(
            issued=issued,
            model=real.model,
            quantiles=day.quantiles,
            basis=real.basis,
            reference=self.panel.fallback.reference(value, age // series.step),
            potential=potential.quantiles[:, MEDIAN],
            last=value if age <= STALE else np.nan,
            rank_template=None if paths is None else aged(paths, age // series.step),
            error_memory=self.error_memory,
            cap=cap,
            source_weights=day.source_weights,
            hindrances=day.hindrances,
            available=day.available,
            above_cut_out=day.above_cut_out,
            incidents=tuple(day.incidents),
        )

    def _climate(self, issued: int, last: Reading) -> Floats:
        age = (issued - last.end) // self.series.step
        return np.asarray(self.panel.fallback.predict(np.array([issued]), np.array([last.value]), age)[0])

    def _distribution(
        self, origin: Origin | None, recent: ScreenedSteps, weather: Weather, model_knows_best: bool = False
    ) -> Distribution:
        origin = origin or Origin(recent.end - LONGEST_DELAY, np.nan, None)
        if (model := self.panel.model) and origin.model_state is None:
            blank = recent.between(origin.end - self.series.step, origin.end)
            origin = replace(origin, model_state=model.advance(None, blank)[-1])
        return self.panel.distributions([origin], recent.end - origin.end, weather, model_knows_best)[0]

    def _stop(
        self, now: SiteState, last: Reading, recent: ScreenedSteps, next_step: float, limits: Sequence[Limit]
    ) -> Stop | None:
        """The one that is under way. `next_step` is what the wind would give in the first lead."""
        series, standstill = self.series, now.standstill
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
        if last.state != StepState.UNAVAILABLE:
            return None
        potential = now.origin.potential if now.origin and now.origin.end == last.end else next_step
        return Stop(_spell_start(recent, last), last.end, last.value / potential) if potential > last.value else None

    def _windy_since(self, start: int, end: int) -> int | None:
        """The first windy hour of a standstill's last ones, if there were enough to rule out a calm."""
        hours = np.arange(-(-max(start, end - CONTEXT) // HOUR), end // HOUR)
        if not self.by_weather or len(hours) < _WINDY_HOURS:
            return None
        windy = hours[self.by_weather(hours) >= _WINDY]
        return int(windy[0]) * HOUR if len(windy) >= _WINDY_HOURS else None


def _spell_start(recent: ScreenedSteps, last: Reading) -> int:
    """Since when the farm has been held back."""
    free = recent.times[recent.has_reading & ~recent.held_back]
    return min(int(free[-1]) + recent.step if len(free) else recent.start, last.end)


def weather_since(series: Series, origin: int, issued: int) -> int:
    """The time from which a forecast looks at the weather."""
    fresh = freshness(series, np.array((issued - origin) // series.step))
    return weather_window(origin if fresh else issued, series.horizon)[0]


def _until_last_news(steps: ScreenedSteps, usual_delay: int) -> ScreenedSteps:
    """Without the steps that are still awaited, which may be a month's."""
    running = steps.column("turbines_running")
    # A count that is written on change holds to the last step, though newer ones may be on their way.
    counted = ~np.isnan(running) & (
        (np.diff(running, prepend=running[:1]) != 0) | (steps.times < steps.end - usual_delay)
    )
    news = np.flatnonzero(steps.has_reading | counted | (steps.flags.get(UNIT_FLAG, 0) > 0))
    return steps.between(steps.start, steps.start + (int(news[-1]) + 1 if len(news) else 0) * steps.step)
