"""Running scores over the last day, week and month."""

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


class Scorebook:
    """Sums per step and group of leads, an array for each day, so that past days never change."""

    def __init__(self, series: Series) -> None:
        self._series = series
        leads = scored_leads(series)
        self._leads, self._labels = leads, [*map(format_duration, leads), "all"]
        self.days: dict[int, Floats] = {}  # Unix day -> (step of the day, group, term)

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
        for number in np.unique(times // DAY).tolist():
            day = self.days.get(number)
            day = np.zeros((DAY // self._series.step, *sums.shape[1:]), np.float32) if day is None else day.copy()
            own = times // DAY == number
            day[times[own] % DAY // self._series.step] = sums[own]
            self.days[number] = day

    def pairs(self, times: Integers) -> Floats:
        """How many forecasts of each of these steps are scored."""
        step, days = self._series.step, self.days
        return np.array(
            [pairs_in(days[t // DAY][t % DAY // step, -1]) if t // DAY in days else 0 for t in times.tolist()]
        )

    def forget(self, until: int) -> None:
        self.days = {number: day for number, day in self.days.items() if (number + 1) * DAY > until}

    def scores(self, end: int) -> list[Score]:
        """Over the windows that end at this time."""
        step, found = self._series.step, []
        for window, length in WINDOWS.items():
            since = end - length
            days = [day[max(0, since - n * DAY) // step :] for n, day in self.days.items() if (n + 1) * DAY > since]
            if not days:
                continue
            # The array ends at a midnight, so a step's place tells its hour.
            steps = np.concatenate(days)
            hours = np.unique((np.flatnonzero(pairs_in(steps[:, -1])) - len(steps)) * step // HOUR)
            if len(hours) < _LEAST_SCORED[window]:
                continue
            for label, sums in zip(self._labels, steps.sum(axis=0, dtype=float), strict=True):
                if values := scores_from(sums, self._series):
                    found.append(Score(label, window, values | on_time_scores(sums, self._series)))
        return found
