"""The track record: forecasts wait here for their readings, then enter the scores and teach the calibration.

It keeps a month of readings, but forecasts only until theirs have come, and for three days at most. A step whose
reading comes later than that, or changes, falls *due*: the caller fetches its stored forecasts and gives them to
`rescore`. So the scores are those of the stored forecasts and the newest readings, whatever order these came in.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR
from forecasting.forecast import Forecast
from forecasting.readings.screened import StepState
from forecasting.readings.tail import REVISION
from forecasting.retention import is_kept
from forecasting.scoring.calibration import Calibration
from forecasting.scoring.pairs import ForecastRows, Outcomes
from forecasting.scoring.pending import PendingForecasts
from forecasting.scoring.scorebook import LONGEST_WINDOW, Score, Scorebook
from forecasting.scoring.scores import pairs_in
from forecasting.series import Series
from forecasting.steps import padded_slice

LONGEST_WAIT = 3 * DAY


class _Due(IntEnum):
    NOTHING = 0
    SCORE = 1
    SCORE_AND_TEACH = 2


@dataclass(frozen=True)
class SavedRecord:
    pending_start: int
    forecasts: dict[int, Floats]
    first_leads: dict[int, int]
    offsets: Floats
    days: dict[int, Integers]
    first_issue: int | None
    outcomes: Outcomes | None = None
    due: Integers | None = None
    inherited_until: int = 0


class TrackRecord:
    def __init__(self, series: Series, saved: SavedRecord | None = None) -> None:
        self._series = series
        self.calibration = Calibration(series)
        self._scorebook = Scorebook(series, saved.days if saved else {})
        self.outcomes = Outcomes.none(series.step)  # over LONGEST_WINDOW
        self._due: Integers = np.empty(0, np.int8)  # for each of them
        self._pending = PendingForecasts(series)
        self._pending_start = 0  # the steps from this time on have not taught yet
        # Steps that enter the scorebook when it is next needed. In a backtest, a day's cost little more than one.
        self._unscored: set[int] = set()
        self._first_issue: int | None = None
        self._inherited_until = 0  # earlier steps have stored forecasts that were never here
        if saved:
            self._pending.tables, self._pending.first_leads = dict(saved.forecasts), dict(saved.first_leads)
            self._pending_start, self.calibration.offsets = saved.pending_start, saved.offsets
            self._first_issue, self._inherited_until = saved.first_issue, saved.inherited_until
            if saved.outcomes and saved.due is not None:
                self.outcomes, self._due = saved.outcomes, saved.due

    def add(self, forecast: Forecast, quantiles: Floats, late: bool) -> None:
        """`quantiles` are the forecast's at LEVELS."""
        if self._first_issue is None:
            self._first_issue = self._pending_start = forecast.issued
        self._pending.add(forecast, quantiles, late)

    def revise(self, forecast: Forecast, leads: Integers) -> None:
        """These leads of the newest forecast have changed with its limits."""
        self._pending.revise(forecast, leads)

    def observe(self, newest: Outcomes) -> Outcomes:
        """Takes the steps up to the next issue time, and lets those teach that have waited enough. Gives these."""
        self.note(newest)
        start, step = self._pending_start, newest.step
        waiting = self.outcomes.between(max(start, newest.end - LONGEST_WAIT), self.outcomes.end)
        whole = np.flatnonzero(waiting.whole)
        arrived = waiting.start + (int(whole[-1]) + 1) * step if len(whole) else 0
        until = max(min(arrived, newest.end - REVISION), newest.end - LONGEST_WAIT)
        until = max(until - until % HOUR // step * step, start)  # an hour's steps teach together, which costs less
        foreseen = max(self._pending.tables) + self._series.horizon if self._pending.tables else start
        verified = self.outcomes.between(start, min(until, foreseen))
        if len(verified.readings):
            self._teach(self._pending.rows(start, verified.end), verified.times, _lessons(verified))
        self._pending_start = until
        if not 0 < len(self._unscored) * step < DAY:
            self._score()
        return verified

    def note(self, outcomes: Outcomes) -> bool:
        """Takes any steps, in place of what was known of them. False if none differs."""
        end = max(self.outcomes.end, outcomes.end)
        known = self.outcomes.between(end - LONGEST_WINDOW, end)
        due = padded_slice(self._due, (known.start - self.outcomes.start) // known.step, len(known.readings), 0).copy()
        new = outcomes.between(max(outcomes.start, known.start), max(outcomes.end, known.start))
        old, times = known.between(new.start, new.end), new.times
        changed, read = new.differ_from(old, self._series), new.states != StepState.NO_READING
        issued_here = self._issued_here(times)
        waiting, inherited = issued_here & (times >= self._pending_start), times < self._inherited_until

        at_hand = changed & (~read | (waiting & ~inherited & new.whole))
        if not self._unscored.isdisjoint(times[~at_hand & (changed | (new.readings != old.readings))].tolist()):
            self._score()  # by the readings that they had
        self._unscored.update(times[at_hand].tolist())
        rows = (times - known.start) // known.step
        teaches = issued_here & ~waiting & new.whole & ~old.whole
        wanted = np.where(teaches, _Due.SCORE_AND_TEACH, _Due.SCORE) * (changed & (issued_here | inherited))
        due[rows] = np.maximum(due[rows], wanted) * ~at_hand
        self.outcomes, self._due = known.overwritten(new), due
        return bool(changed.any())

    def inherit(self, start: int, until: int) -> None:
        """The steps of this period have stored forecasts that this record did not see."""
        self._inherited_until = max(self._inherited_until, until)
        times, read = self.outcomes.times, self.outcomes.states != StepState.NO_READING
        self._due = np.maximum(self._due, (read & (times >= start) & (times < until)).astype(np.int8))

    def gaps(self, until: int) -> Integers:
        """The steps before this time that have forecasts but no reading."""
        times = self.outcomes.times[self.outcomes.states == StepState.NO_READING]
        return np.asarray(times[(times < until) & (self._issued_here(times) | (times < self._inherited_until))])

    def due(self) -> tuple[int, int] | None:
        """The next period to `rescore`: whole hours, which steps of any length fit, within the newest day due."""
        if not len(rows := np.flatnonzero(self._due)):
            return None
        times = self.outcomes.start + rows * self.outcomes.step
        return int(times[times > times[-1] - DAY][0]) // HOUR * HOUR, int(times[-1]) // HOUR * HOUR + HOUR

    def rescore(self, start: int, end: int, stored: Sequence[tuple[ForecastRows, Outcomes]]) -> None:
        """From the period's stored forecasts and what happened, a pair for each length of step that they have."""
        self._score()
        during = (self.outcomes.times >= start) & (self.outcomes.times < end)
        times, kept = self.outcomes.times[during], [(_kept(rows, outcomes.step), outcomes) for rows, outcomes in stored]
        if stored:
            # Sums from an earlier release count every lead, so it takes all rows to tell whether the store has them.
            sums, every = (np.sum([self._scorebook.sums(*pair, times) for pair in own], 0) for own in (kept, stored))
            complete = pairs_in(every[:, -1]) >= self._scorebook.pairs(times)  # else the store has let some go
            self._scorebook.enter(times[complete], sums[complete])
        for forecasts, outcomes in kept:
            if outcomes.step == self._series.step:
                teaching = during & (self._due == _Due.SCORE_AND_TEACH)
                within = forecasts.where(forecasts.leads <= self._series.horizon)
                self._teach(within, self.outcomes.times[teaching], _lessons(self.outcomes)[teaching], self.outcomes.end)
        self._due = self._due * ~during

    def scores(self) -> list[Score]:
        """Of the forecasts as they were issued."""
        self._score()
        return self._scorebook.scores(self.outcomes.end)

    def saved(self) -> SavedRecord:
        self._score()
        return SavedRecord(
            pending_start=self._pending_start,
            forecasts=dict(self._pending.tables),
            first_leads=dict(self._pending.first_leads),
            offsets=self.calibration.offsets,
            days=dict(self._scorebook.days),
            first_issue=self._first_issue,
            outcomes=self.outcomes,
            due=self._due,
            inherited_until=self._inherited_until,
        )

    def _issued_here(self, times: Integers) -> Mask:
        return np.zeros(len(times), bool) if self._first_issue is None else times >= self._first_issue

    def _score(self) -> None:
        """Brings the scorebook up to date, and lets go of the forecasts that are done with."""
        if self._unscored:
            times, self._unscored = np.array(sorted(self._unscored)), set()
            forecasts = self._pending.rows(int(times[0]), int(times[-1]) + self._series.step)
            self._scorebook.enter(times, self._scorebook.sums(forecasts, self.outcomes, times))
        self._scorebook.forget(self.outcomes.start)
        self._pending.forget(self._pending_start)

    def _teach(self, forecasts: ForecastRows, times: Integers, truths: Floats, now: int = 0) -> None:
        """Lets the steps at these times teach in turn. Given `now`, the old ones count for less."""
        leads = forecasts.leads // self._series.step - 1
        for time, truth, size in zip(times.tolist(), truths.tolist(), self._series.size_at(times), strict=True):
            if not math.isnan(truth):
                own = np.flatnonzero(forecasts.times == time)
                quantiles = forecasts.quantiles[own] / size  # at the first size, as the offsets are
                self.calibration.learn(quantiles, forecasts.basis[own], truth / size, now - time, leads[own])


def _kept(forecasts: ForecastRows, step: int) -> ForecastRows:
    """The store may have every lead."""
    return forecasts.where(is_kept(forecasts.times + step - forecasts.leads, forecasts.leads, step))


def _lessons(outcomes: Outcomes) -> Floats:
    """An unplanned stop is a risk that the bands must cover; an order to curtail is not."""
    return np.where(outcomes.whole & (outcomes.states != StepState.CURTAILED), outcomes.readings, np.nan)
