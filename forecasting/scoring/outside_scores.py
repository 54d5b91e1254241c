"""An outside forecast is one more forecaster. It and ours are scored on just the pairs that both have."""

import zlib
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Mask
from forecasting.durations import DAY, HOUR
from forecasting.scoring.outside import MARGIN, outside_power
from forecasting.scoring.pairs import Pairs
from forecasting.scoring.scorebook import LONGEST_WINDOW, Scorebook
from forecasting.scoring.scores import TERMS, ScoredForecasts, score_terms, scores_from
from forecasting.series import Series
from forecasting.weather import Weather

_ERRORS = ("nmae", "bias", "rmse", "held_back_nmae")
_SPAN = LONGEST_WINDOW - HOUR  # a track record's readings may start within the hour before
_PER_UNIT = Series(capacity=1.0)


class OutsideScore(NamedTuple):
    source: str
    lead: str  # from the issue time to the step's end, or "all"
    window: str  # of the steps forecast
    values: dict[str, float]


class OutsideRecord:
    """The running scores, by the hour. They are not saved, since the store has all that they come from."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self.end = 0  # the whole hour at which the runs were last looked at, and the windows end
        self.books: dict[str, tuple[Scorebook, Scorebook]] = {}  # by source: its own, and ours beside it
        self._digests: dict[tuple[range, str], int] = {}  # of the runs around a day's hours, by source

    def covers(self, time: int) -> bool:
        return bool(self.books) and time < self.end

    def changed_hours(self, sources: Mapping[str, Weather], end: int) -> list[int]:
        """The hours of the days that have other runs, or more hours, than at the last call."""
        old, self.end = self._digests, end
        self.books = {name: self.books.get(name) or (self._book(), self._book()) for name in sources}
        days = [range(day, min(day + DAY, end), HOUR) for day in range((end - _SPAN) // DAY * DAY, end, DAY)]
        self._digests = {
            (day, name): zlib.crc32(np.concatenate([near.issued, near.times, near.column("power")]).tobytes())
            for day, (name, runs) in product(days, sources.items())
            if len(near := runs.known_at(day.stop, day.start - MARGIN, day.stop + MARGIN - 1))
        }
        return [hour for (day, _), _ in self._digests.items() ^ old.items() if day in days for hour in day]

    def score(self, start: int, end: int, stored: Pairs, sources: Mapping[str, Weather]) -> None:
        hours = np.arange(start, min(end, self.end), HOUR)
        for name, books in self.books.items():
            theirs, ours = [], []
            for rows, outcomes in stored:
                ends, runs = rows.times + outcomes.step, sources.get(name, Weather())
                power = outside_power(runs, ends - rows.leads, rows.times, ends, self._series.capacity_at)
                theirs.append((rows._replace(quantiles=np.zeros_like(rows.quantiles) + power[:, None]), outcomes))
                ours.append((rows.where(~np.isnan(power)), outcomes))
            for book, pairs in zip(books, (theirs, ours), strict=True):
                book.score(pairs, hours)
                book.forget(self.end - _SPAN)

    def scores(self) -> list[OutsideScore]:
        return [
            OutsideScore(name, theirs.lead, theirs.window, _side_by_side(theirs.values, ours.values))
            for name, books in self.books.items()
            for theirs, ours in zip(*(book.scores(self.end, _SPAN, least={}) for book in books), strict=True)
        ]

    def _book(self) -> Scorebook:
        return Scorebook(self._series, {}, HOUR)


def outside_period(end: int) -> tuple[int, int]:
    """The rows behind the scores whose windows end at this whole hour."""
    return (end - _SPAN) // DAY * DAY - MARGIN, end + MARGIN


def paired_terms(ours: Floats, theirs: Floats, truth: Floats, held_back: Mask, capacity: Floats) -> Floats:
    """(..., 2 * TERMS): `score_terms` of their forecast and then of ours, where both have one."""
    truth, zeros = np.where(np.isnan(ours + theirs), np.nan, truth), np.zeros_like(ours)
    both = (ScoredForecasts(median, zeros, zeros, zeros, zeros) for median in (theirs, ours))
    return np.concatenate([score_terms(each, truth, held_back, _PER_UNIT, capacity) for each in both], axis=-1)


def paired_scores(sums: Floats) -> dict[str, float]:
    """Over all of these sums of `paired_terms`."""
    return _side_by_side(*(scores_from(own, _PER_UNIT) for own in sums.reshape(-1, 2, TERMS).sum(axis=0)))


def _side_by_side(theirs: Mapping[str, float], ours: Mapping[str, float]) -> dict[str, float]:
    scores = {name: theirs[name] for name in ("count", "held_back_count", *_ERRORS) if name in theirs}
    return scores | {f"our_{name}": ours[name] for name in _ERRORS if name in ours}
