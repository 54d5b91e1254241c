"""Running scores over the last day, week and month."""

import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, MINUTE, format_duration
from forecasting.readings.screened import StepState
from forecasting.scoring.pairs import Pairs
from forecasting.scoring.scores import TERMS, on_time_scores, pairs_in, score_terms, scores_from
from forecasting.series import Series

WINDOWS = {"24h": DAY, "7d": 7 * DAY, "30d": 30 * DAY}
LONGEST_WINDOW = max(WINDOWS.values())
_LEAST_SCORED = {"7d": 6, "30d": 24}  # hours with a scored step; with fewer, a window has no score


class Score(NamedTuple):
    lead: str  # from the issue time to the step's end, or "all"
    window: str  # of the steps forecast
    values: dict[str, float]


def scored_leads(series: Series) -> list[int]:
    """Those that have scores of their own."""
    leads = sorted({series.step, 30 * MINUTE, HOUR, 6 * HOUR, DAY, series.horizon})
    return [lead for lead in leads if lead % series.step == 0 and lead <= series.horizon]


def pack_day(sums: Floats) -> Integers:
    """Compresses (step, group, term) without loss, to under half: a month of them is much of a fleet's memory."""
    alike = np.ascontiguousarray(sums.T, "<f4").view(np.uint8).reshape(-1, 4).T  # each float's first byte, and so on
    return np.frombuffer(zlib.compress(alike.tobytes(), 1), np.uint8)


def _unpack_day(packed: Integers, step: int) -> Floats:
    floats = np.stack(list(np.frombuffer(zlib.decompress(packed.data), np.uint8).reshape(4, -1)), axis=1).view("<f4")
    return floats.reshape(TERMS, -1, DAY // step).T


class _Total(NamedTuple):
    sums: Floats  # (group, term)
    hours: int  # that have a scored step

    @classmethod
    def of(cls, steps: Floats, step: int) -> "_Total":
        """They end at a midnight, so a step's place tells its hour."""
        hours = (np.flatnonzero(pairs_in(steps[:, -1])) - len(steps)) * step // HOUR
        return cls(steps.sum(axis=0, dtype=float), len(set(hours.tolist())))


class Scorebook:
    """One forecaster's sums per step and group of leads, an array for each day, so that past days never change."""

    def __init__(self, series: Series, days: Mapping[int, Integers], step: int | None = None) -> None:
        """Its `step` may be longer than the series'. A forecast of another length counts where it starts."""
        self._series, self._step = series, step or series.step
        self._leads = scored_leads(series)
        self._labels = [*map(format_duration, self._leads), "all"]
        self.days = dict(days)  # Unix day -> its sums, as `pack_day` gives them
        self._totals = {number: _Total.of(self._day(number), self._step) for number in days}

    def score(self, pairs: Pairs, times: Integers) -> None:
        """Scores the steps at these ascending times afresh, from all their forecasts."""
        sums = self.sums(pairs, times)
        for number in np.unique(times // DAY).tolist():
            day, own = self._day(number), times // DAY == number
            day[times[own] % DAY // self._step] = sums[own]
            self.days[number], self._totals[number] = pack_day(day), _Total.of(day, self._step)

    def sums(self, pairs: Pairs, times: Integers) -> Floats:
        """(step, group, term)"""
        sums = np.zeros((len(times), len(self._labels), TERMS))
        for every, outcomes in pairs:
            starts = every.times // self._step * self._step
            kept = np.isin(starts, times) & (every.times >= outcomes.start) & (every.times < outcomes.end)
            forecasts, places = every.where(kept), np.searchsorted(times, starts[kept])
            rows = outcomes.rows_of(forecasts.times)
            truth, held_back = outcomes.readings[rows].astype(float), outcomes.states[rows] > StepState.FREE
            reporting = np.where(outcomes.reporting > 0, outcomes.reporting, 1)[rows]
            sizes = self._series.size_at(forecasts.times) * reporting
            terms = score_terms(forecasts.scored, truth, held_back, self._series, sizes)
            for group, lead in enumerate(self._leads):
                own = forecasts.leads == lead
                np.add.at(sums[:, group], places[own], terms[own])
            sums[:, -1] += np.transpose([np.bincount(places, term, len(times)) for term in terms.T])  # add.at is slower
        return sums

    def pairs(self, times: Integers) -> Floats:
        """How many forecasts of each of these steps are scored."""
        by_day = {number: pairs_in(self._day(number)[:, -1]) for number in np.unique(times // DAY).tolist()}
        return np.array([by_day[time // DAY][time % DAY // self._step] for time in times.tolist()])

    def forget(self, until: int) -> None:
        for number in [number for number in self.days if (number + 1) * DAY <= until]:
            del self.days[number], self._totals[number]

    def scores(self, end: int, longest: int = LONGEST_WINDOW, least: Mapping[str, int] = _LEAST_SCORED) -> list[Score]:
        """Over the windows that end at this time."""
        found = []
        for window, length in WINDOWS.items():
            first, into = divmod(end - min(length, longest), DAY)
            totals = [_Total.of(self._day(first)[into // self._step :], self._step)]
            totals += [total for number, total in sorted(self._totals.items()) if number > first]
            if sum(total.hours for total in totals) < least.get(window, 0):
                continue
            for label, sums in zip(self._labels, np.sum([total.sums for total in totals], axis=0), strict=True):
                if values := scores_from(sums, self._series):
                    found.append(Score(label, window, values | on_time_scores(sums, self._series)))
        return found

    def _day(self, number: int) -> Floats:
        """A new array of (step of the day, group, term)."""
        if number in self.days:
            return _unpack_day(self.days[number], self._step)
        return np.zeros((DAY // self._step, len(self._labels), TERMS), np.float32)
