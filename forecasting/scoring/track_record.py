"""The track record: forecasts wait here for their readings, then enter the scores and the calibration.

Whatever changes a step's score, the step joins one set of changed steps, and is then scored afresh from all its
forecasts. Those are pending here until their reading has come, and for three days at most. An older step falls *due*:
the caller fetches its day's stored forecasts and gives them to `rescore`. So the scores are those of the stored
forecasts and the newest readings, whatever order these came in.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.forecast import Forecast
from forecasting.readings.screened import StepState
from forecasting.readings.tail import CORRECTION_WINDOW
from forecasting.retention import is_kept
from forecasting.scoring.calibration import Calibration
from forecasting.scoring.outside_scores import OutsideRecord
from forecasting.scoring.pairs import ForecastRows, Outcomes, Pairs
from forecasting.scoring.pending import PendingForecasts
from forecasting.scoring.scorebook import LONGEST_WINDOW, Score, Scorebook
from forecasting.scoring.scores import pairs_in
from forecasting.series import Series
from forecasting.weather import Weather

LONGEST_WAIT = 3 * DAY


class _Stale(IntEnum):
    """What a changed step has yet to reach. Each includes those before it."""

    OUTSIDE_SCORES = 0  # like those scores, it is not saved
    SCORES = 1
    CALIBRATION = 2  # its reading came after the calibration had passed it


@dataclass(frozen=True)
class SavedRecord:
    pending_start: int
    forecasts: dict[int, Floats]
    first_leads: dict[int, int]
    offsets: Floats
    days: dict[int, Integers]
    first_issue: int | None
    outcomes: Outcomes | None = None
    due: Integers | None = None  # a _Stale for each of the outcomes
    inherited_until: int = 0


class TrackRecord:
    def __init__(self, series: Series, saved: SavedRecord | None = None) -> None:
        self._series = series
        self.calibration = Calibration(series)
        self._scorebook = Scorebook(series, saved.days if saved else {})
        self.outside = OutsideRecord(series)
        self.outcomes = Outcomes.none(series.step)  # over LONGEST_WINDOW
        self._changed: dict[int, _Stale] = {}  # by the step's start
        self._pending = PendingForecasts(series)
        self._pending_start = 0  # the calibration has passed the steps before this time
        self._first_issue: int | None = None
        self._inherited_until = 0  # earlier steps have stored forecasts that were never here
        if saved:
            self._pending.tables, self._pending.first_leads = dict(saved.forecasts), dict(saved.first_leads)
            self._pending_start, self.calibration.offsets = saved.pending_start, saved.offsets
            self._first_issue, self._inherited_until = saved.first_issue, saved.inherited_until
            if saved.outcomes and saved.due is not None:
                self.outcomes = saved.outcomes
                for stale in (_Stale.SCORES, _Stale.CALIBRATION):
                    self._mark(self.outcomes.times[saved.due == stale].tolist(), stale)
        self._forgotten_until = self._pending_start  # later steps still have their pending forecasts

    def add(self, forecast: Forecast, quantiles: Floats, late: bool) -> None:
        """`quantiles` are the forecast's at LEVELS."""
        if self._first_issue is None:
            self._first_issue = self._pending_start = forecast.issued
        self._pending.add(forecast, quantiles, late)

    def replace_leads(self, forecast: Forecast, leads: Integers) -> None:
        """These leads of the newest forecast have changed with its limits."""
        self._pending.replace_leads(forecast, leads)

    def observe(self, newest: Outcomes) -> Outcomes:
        """Takes the steps up to the next issue time, and calibrates on those that have waited enough. Gives these."""
        self.note(newest)
        start, step = self._pending_start, newest.step
        waiting = self.outcomes.between(max(start, newest.end - LONGEST_WAIT), self.outcomes.end)
        whole = np.flatnonzero(waiting.whole)
        arrived = waiting.start + (int(whole[-1]) + 1) * step if len(whole) else 0
        until = max(min(arrived, newest.end - CORRECTION_WINDOW), newest.end - LONGEST_WAIT)
        until = max(until - until % HOUR // step * step, start)  # an hour's steps at once cost less
        foreseen = max(self._pending.tables) + self._series.horizon if self._pending.tables else start
        verified = self.outcomes.between(start, min(until, foreseen))
        if len(verified.readings):
            self._calibrate(self._pending.rows(start, verified.end), verified, verified.times.tolist())
        self._pending_start = until
        if until - self._forgotten_until >= DAY:  # a backtest asks for no scores, and a day's cost little more than one
            self._score_pending()
        return verified

    def note(self, outcomes: Outcomes) -> bool:
        """Takes any steps, in place of what was known of them. False if none differs."""
        end = max(self.outcomes.end, outcomes.end)
        known = self.outcomes.between(end - LONGEST_WINDOW, end)
        new = outcomes.between(max(outcomes.start, known.start), max(outcomes.end, known.start))
        old = known.between(new.start, new.end)
        differs = new.differ_from(old, self._series)
        changed = new.times[differs].tolist()
        if any(self._forgotten_until <= time < self._pending_start for time in changed):
            self._score_pending()  # so that what falls due does not depend on when the scores were last asked for
        if changed and changed[0] < self._pending_start:
            arrived = new.times[new.whole & ~old.whole].tolist()
            self._mark((t for t in arrived if self._issued_from <= t < self._pending_start), _Stale.CALIBRATION)
        self._mark(filter(self._has_forecasts, changed), _Stale.SCORES)
        self.outcomes = known.overwritten(new)
        return bool(changed)

    def note_outside(self, sources: Mapping[str, Weather], end: int) -> None:
        """Takes the outside forecasts' runs over `outside_period(end)`, in place of what was known of them."""
        self._mark(self.outside.changed_hours(sources, end), _Stale.OUTSIDE_SCORES)

    def inherit(self, start: int, until: int) -> None:
        """The steps of this period have stored forecasts that this record did not see."""
        self._score_pending()
        self._inherited_until = max(self._inherited_until, until)
        times, read = self.outcomes.times, self.outcomes.states != StepState.NO_READING
        self._mark(times[read & (times >= start) & (times < until)].tolist(), _Stale.SCORES)

    def gaps(self, until: int) -> list[int]:
        """The steps before this time that have forecasts but no reading."""
        times = self.outcomes.times[self.outcomes.states == StepState.NO_READING]
        return list(filter(self._has_forecasts, times[times < until].tolist()))

    def due(self) -> tuple[int, int] | None:
        """The next period to `rescore`: the changed hours of the newest changed day. Steps of any length fit hours."""
        if self._changed:
            self._score_pending()
        if not self._changed:
            return None
        last = max(self._changed)
        first = min(time for time in self._changed if time // DAY == last // DAY)
        return first // HOUR * HOUR, last // HOUR * HOUR + HOUR

    def rescore(self, start: int, end: int, stored: Pairs, sources: Mapping[str, Weather] | None = None) -> bool:
        """From the period's stored forecasts and outside runs. False if nothing that is saved has changed."""
        self._score_pending()
        self.outside.score(start, end, stored, sources or {})
        changed = {time: self._changed[time] for time in sorted(self._changed) if start <= time < end}
        if ours := {*changed.values()} != {_Stale.OUTSIDE_SCORES}:
            times = np.arange(max(start, self.outcomes.start), min(end, self.outcomes.end), self._series.step)
            kept = [(_kept(forecasts, outcomes.step), outcomes) for forecasts, outcomes in stored]
            # Sums from an earlier release count every lead, so it takes all rows to tell whether the store has them.
            complete = pairs_in(self._scorebook.sums(stored, times)[:, -1]) >= self._scorebook.pairs(times)
            self._scorebook.score(kept, times[complete])  # the others keep the scores of what the store has let go
            late = [time for time, stale in changed.items() if stale == _Stale.CALIBRATION]
            for forecasts, outcomes in kept:
                if outcomes.step == self._series.step:
                    within = forecasts.where(forecasts.leads <= self._series.horizon)
                    self._calibrate(within, self.outcomes, late, now=self.outcomes.end)
        for time in changed:
            del self._changed[time]
        return ours

    def scores(self) -> list[Score]:
        """Of the forecasts as they were issued."""
        self._score_pending()
        return self._scorebook.scores(self.outcomes.end)

    def saved(self) -> SavedRecord:
        self._score_pending()
        due = np.zeros(len(self.outcomes.readings), np.int8)
        due[self.outcomes.rows_of([*self._changed])] = [*self._changed.values()]
        return SavedRecord(
            pending_start=self._pending_start,
            forecasts=dict(self._pending.tables),
            first_leads=dict(self._pending.first_leads),
            offsets=self.calibration.offsets,
            days=dict(self._scorebook.days),
            first_issue=self._first_issue,
            outcomes=self.outcomes,
            due=due,
            inherited_until=self._inherited_until,
        )

    @property
    def _issued_from(self) -> float:
        return math.inf if self._first_issue is None else self._first_issue

    def _has_forecasts(self, time: int) -> bool:
        return time >= self._issued_from or time < self._inherited_until

    def _mark(self, times: Iterable[int], stale: _Stale) -> None:
        for time in times:
            self._changed[time] = max(stale, self._changed.get(time, stale))

    def _score_pending(self) -> None:
        """Scores the changed steps that need nothing from the store, and lets go of what is done with."""
        self._changed = {time: stale for time, stale in self._changed.items() if time >= self.outcomes.start}
        if ours := sorted(time for time, stale in self._changed.items() if stale >= _Stale.SCORES):
            times, rows = np.array(ours), self.outcomes.rows_of(ours)
            # Part of a portfolio is scored without its silent sites' forecasts, which only the store has.
            pending = (times >= max(self._forgotten_until, self._inherited_until)) & self.outcomes.whole[rows]
            if len(times := times[pending | (self.outcomes.states[rows] == StepState.NO_READING)]):
                forecasts = self._pending.rows(int(times[0]), int(times[-1]) + self._series.step)
                self._scorebook.score([(forecasts, self.outcomes)], times)
            for time in times.tolist():
                del self._changed[time]
            self._mark(filter(self.outside.covers, times.tolist()), _Stale.OUTSIDE_SCORES)
        self._scorebook.forget(self.outcomes.start)
        self._pending.forget(self._pending_start)
        self._forgotten_until = self._pending_start

    def _calibrate(self, forecasts: ForecastRows, outcomes: Outcomes, times: list[int], now: int = 0) -> None:
        """On the steps at these times in turn. Given `now`, the old ones count for less."""
        # An unplanned stop is a risk that the bands must cover; an order to curtail is not.
        truths = np.where(outcomes.whole & (outcomes.states != StepState.CURTAILED), outcomes.readings, np.nan)
        leads, sizes = forecasts.leads // self._series.step - 1, self._series.size_at(np.array(times))
        for time, truth, size in zip(times, truths[outcomes.rows_of(times)].tolist(), sizes, strict=True):
            if not math.isnan(truth):
                own = np.flatnonzero(forecasts.times == time)
                quantiles = forecasts.quantiles[own] / size  # at the first size, as the calibration is
                self.calibration.learn(quantiles, forecasts.basis[own], truth / size, now - time, leads[own])


def _kept(forecasts: ForecastRows, step: int) -> ForecastRows:
    """The store may have every lead."""
    return forecasts.where(is_kept(forecasts.times + step - forecasts.leads, forecasts.leads, step))
