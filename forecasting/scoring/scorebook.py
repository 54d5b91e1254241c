"""Running scores over the last day, week and month."""

import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, MINUTE, format_duration
from forecasting.readings.screened import StepState
from forecasting.scoring.pairs import ForecastRows, Outcomes
from forecasting.scoring.scores import TERMS, on_time_scores, pairs_in, score_terms, scores_from
from forecasting.series import Series

WINDOWS = {"24h": DAY, "7d": 7 * DAY, "30d": 30 * DAY}
LONGEST_WINDOW = max(WINDOWS.values())
_LEAST_SCORED = {"24h": 0, "7d": 6, "30d": 24}  # hours with a scored step; with fewer, a window has no score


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
    """Sums per step and group of leads, an array for each day, so that past days never change."""

    def __init__(self, series: Series, days: Mapping[int, Integers]) -> None:
        self._series = series
        leads = scored_leads(series)
        self._leads, self._labels = leads, [*map(format_duration, leads), "all"]
        self.days = dict(days)  # Unix day -> its sums, as `pack_day` gives them
        self._totals = {number: _Total.of(self._day(number), series.step) for number in days}

    def sums(self, forecasts: ForecastRows, outcomes: Outcomes, times: Integers) -> Floats:
        """(step, group, term) for the steps at `times`. A forecast of another length counts where it starts."""
        step, sums = self._series.step, np.zeros((len(times), len(self._labels), TERMS))
        starts = forecasts.times // step * step
        kept = np.isin(starts, times) & (forecasts.times >= outcomes.start) & (forecasts.times < outcomes.end)
        forecasts, places = forecasts.where(kept), np.searchsorted(times, starts[kept])
        rows = (forecasts.times - outcomes.start) // outcomes.step
        sizes = self._series.size_at(forecasts.times) * np.where(outcomes.reporting > 0, outcomes.reporting, 1)[rows]
        held_back = outcomes.states[rows] > StepState.FREE
        terms = score_terms(forecasts.scored, outcomes.readings[rows].astype(float), held_back, self._series, sizes)
        for group, lead in enumerate(self._leads):
            own = forecasts.leads == lead
            np.add.at(sums[:, group], places[own], terms[own])
        np.add.at(sums[:, -1], places, terms)
        return sums

    def enter(self, times: Integers, sums: Floats) -> None:
        """In place of what these steps had."""
        step = self._series.step
        for number in np.unique(times // DAY).tolist():
            day, own = self._day(number), times // DAY == number
            day[times[own] % DAY // step] = sums[own]
            self.days[number], self._totals[number] = pack_day(day), _Total.of(day, step)

    def pairs(self, times: Integers) -> Floats:
        """How many forecasts of each of these steps are scored."""
        by_day = {number: pairs_in(self._day(number)[:, -1]) for number in np.unique(times // DAY).tolist()}
        return np.array([by_day[time // DAY][time % DAY // self._series.step] for time in times.tolist()])

    def forget(self, until: int) -> None:
        for number in [number for number in self.days if (number + 1) * DAY <= until]:
            del self.days[number], self._totals[number]

    def scores(self, end: int) -> list[Score]:
        """Over the windows that end at this time."""
        step, found = self._series.step, []
        for window, length in WINDOWS.items():
            first, into = divmod(end - length, DAY)
            totals = [_Total.of(self._day(first)[into // step :], step)]
            totals += [total for number, total in sorted(self._totals.items()) if number > first]
            if sum(total.hours for total in totals) < _LEAST_SCORED[window]:
                continue
            for label, sums in zip(self._labels, np.sum([total.sums for total in totals], axis=0), strict=True):
                if values := scores_from(sums, self._series):
                    found.append(Score(label, window, values | on_time_scores(sums, self._series)))
        return found

    def _day(self, number: int) -> Floats:
        """A new array of (step of the day, group, term)."""
        if number in self.days:
            return _unpack_day(self.days[number], self._series.step)
        return np.zeros((DAY // self._series.step, len(self._labels), TERMS), np.float32)
