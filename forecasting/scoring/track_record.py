"""The track record: forecasts wait here for their readings, then enter the scores and teach the calibration.

It keeps a month of readings, but forecasts only until theirs have come, and for three days at most. A step whose
reading comes later than that, or changes, falls *due*: the caller fetches its stored forecasts and gives them to
`rescore`. So the scores are those of the stored forecasts and the newest readings, whatever order these came in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR
from forecasting.forecast import Forecast
from forecasting.models.base import LEVELS
from forecasting.models.quantiles import from_levels
from forecasting.readings.screened import StepState
from forecasting.readings.tail import REVISION
from forecasting.scoring.calibration import Calibration
from forecasting.scoring.pairs import ForecastRows, Outcomes
from forecasting.scoring.scorebook import LONGEST_WINDOW, Score, Scorebook
from forecasting.scoring.scores import pairs_in
from forecasting.series import STANDARD_LEVELS, Series
from forecasting.steps import padded_slice

LONGEST_WAIT = 3 * DAY
# What is kept of each forecast: its quantiles at LEVELS, then these.
_REFERENCE, _EXPECTED, _BASIS, _LATE = range(len(LEVELS), len(LEVELS) + 4)


class _Due(IntEnum):
    NOTHING = 0
    SCORE = 1
    SCORE_AND_TEACH = 2


@dataclass(frozen=True)
class SavedRecord:
    pending_start: int
    pending: Floats
    offsets: Floats
    days: dict[int, Floats]
    first_issue: int | None
    outcomes: Outcomes | None = None
    due: Integers | None = None
    inherited_until: int = 0


class TrackRecord:
    def __init__(self, series: Series, saved: SavedRecord | None = None) -> None:
        self._series = series
        self.calibration = Calibration(series)
        self._scorebook = Scorebook(series)
        self.outcomes = Outcomes.none(series.step)  # over LONGEST_WINDOW
        self._due: Integers = np.empty(0, np.int8)  # for each of them
        # The forecasts of the steps from `_pending_start` on, which have not taught yet: (step, lead, field).
        self._pending_start = 0
        self._pending: Floats = np.empty((0, series.leads, _LATE + 1), np.float32)
        self._first_issue: int | None = None
        self._inherited_until = 0  # earlier steps have stored forecasts that were never here
        if saved:
            self._pending_start, self._pending = saved.pending_start, saved.pending
            self.calibration.offsets, self._scorebook.days = saved.offsets, dict(saved.days)
            self._first_issue, self._inherited_until = saved.first_issue, saved.inherited_until
            if saved.outcomes and saved.due is not None:
                self.outcomes, self._due = saved.outcomes, saved.due

    def add(self, forecast: Forecast, quantiles: Floats, late: bool) -> None:
        """`quantiles` are the forecast's at LEVELS."""
        assert forecast.basis is not None
        leads, step = np.arange(self._series.leads), self._series.step
        if self._first_issue is None:
            self._first_issue = self._pending_start = forecast.issued
        first = (forecast.issued - self._pending_start) // step
        pending = np.full((first + len(leads), *self._pending.shape[1:]), np.nan, np.float32)
        pending[: len(self._pending)] = self._pending
        fields = [quantiles, forecast.reference, forecast.expected_error, forecast.basis, np.full(len(leads), late)]
        pending[first + leads, leads] = np.column_stack(fields)
        self._pending = pending

    def revise(self, forecast: Forecast, leads: Integers) -> None:
        """These leads of the newest forecast have changed with its limits."""
        assert forecast.basis is not None
        rows, pending = (forecast.issued - self._pending_start) // self._series.step + leads, self._pending.copy()
        quantiles = from_levels(forecast.standard_quantiles, STANDARD_LEVELS)
        fields = np.column_stack([quantiles, forecast.reference, forecast.expected_error, forecast.basis])
        pending[rows, leads, :_LATE] = fields[leads]
        self._pending = pending

    def observe(self, newest: Outcomes) -> Outcomes:
        """Takes the steps up to the next issue time, and lets those teach that have waited enough. Gives these."""
        self.note(newest)
        whole = self.outcomes.times[self.outcomes.whole]
        arrived = int(whole[-1]) + newest.step if len(whole) else 0
        until = max(min(arrived, newest.end - REVISION), newest.end - LONGEST_WAIT, self._pending_start)
        count = (until - self._pending_start) // newest.step
        waiting, self._pending = self._pending[:count], self._pending[count:]
        verified = self.outcomes.between(self._pending_start, self._pending_start + len(waiting) * newest.step)
        self._pending_start = until
        for forecasts, truth in zip(waiting, _lessons(verified).tolist(), strict=True):
            if not np.isnan(truth):
                self.calibration.learn(forecasts[:, : len(LEVELS)], forecasts[:, _BASIS], truth)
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
        if at_hand.any():
            forecasts = self._pending_rows(times[at_hand & read])
            self._scorebook.enter(times[at_hand], self._scorebook.sums(forecasts, new, times[at_hand]))
        rows = (times - known.start) // known.step
        teaches = issued_here & ~waiting & new.whole & ~old.whole
        wanted = np.where(teaches, _Due.SCORE_AND_TEACH, _Due.SCORE) * (changed & (issued_here | inherited))
        due[rows] = np.maximum(due[rows], wanted) * ~at_hand
        self.outcomes, self._due = known.overwritten(new), due
        self._scorebook.forget(known.start)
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
        during = (self.outcomes.times >= start) & (self.outcomes.times < end)
        times = self.outcomes.times[during]
        if stored:
            sums = np.sum([self._scorebook.sums(forecasts, outcomes, times) for forecasts, outcomes in stored], axis=0)
            complete = pairs_in(sums[:, -1]) >= self._scorebook.pairs(times)  # else the store has let some go
            self._scorebook.enter(times[complete], sums[complete])
        for forecasts, outcomes in stored:
            if outcomes.step == self._series.step:
                teaching = during & (self._due == _Due.SCORE_AND_TEACH)
                for time, truth in zip(self.outcomes.times[teaching], _lessons(self.outcomes)[teaching], strict=True):
                    self._teach(forecasts.where(forecasts.times == time), float(truth), self.outcomes.end - int(time))
        self._due = self._due * ~during

    def scores(self) -> list[Score]:
        """Of the forecasts as they were issued."""
        return self._scorebook.scores(self.outcomes.end)

    def saved(self) -> SavedRecord:
        return SavedRecord(
            pending_start=self._pending_start,
            pending=self._pending,
            offsets=self.calibration.offsets,
            days=dict(self._scorebook.days),
            first_issue=self._first_issue,
            outcomes=self.outcomes,
            due=self._due,
            inherited_until=self._inherited_until,
        )

    def _issued_here(self, times: Integers) -> Mask:
        return np.zeros(len(times), bool) if self._first_issue is None else times >= self._first_issue

    def _pending_rows(self, times: Integers) -> ForecastRows:
        step, leads = self._series.step, self._series.leads
        times = times[times < self._pending_start + len(self._pending) * step]
        table = self._pending[(times - self._pending_start) // step].reshape(-1, _LATE + 1).astype(float)
        return ForecastRows(
            times=np.repeat(times, leads),
            leads=np.tile(step * np.arange(1, leads + 1), len(times)),
            quantiles=table[:, : len(LEVELS)],
            mean=np.full(len(table), np.nan),  # no score needs it
            reference=table[:, _REFERENCE],
            expected_error=table[:, _EXPECTED],
            basis=table[:, _BASIS],
            late=table[:, _LATE],
        )

    def _teach(self, forecasts: ForecastRows, truth: float, age: int) -> None:
        """From the stored forecasts of one step."""
        series = self._series
        forecasts = forecasts.where(forecasts.leads <= series.horizon)
        quantiles, basis = np.zeros((series.leads, len(LEVELS))), np.full(series.leads, np.nan)
        leads = forecasts.leads // series.step - 1
        quantiles[leads], basis[leads] = forecasts.quantiles, forecasts.basis
        if not np.isnan(truth):
            self.calibration.learn(quantiles, basis, truth, age)


def _lessons(outcomes: Outcomes) -> Floats:
    """An unplanned stop is a risk that the bands must cover; an order to curtail is not."""
    return np.where(outcomes.whole & (outcomes.states != StepState.CURTAILED), outcomes.readings, np.nan)
