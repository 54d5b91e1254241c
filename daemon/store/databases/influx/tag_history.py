"""A tag's values over all time, from a server that may read only a few days in one query."""

import time
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from daemon.store.databases.database import END_OF_TIME, Points, TooMuch
from forecasting.durations import DAY

_ALL_TIME = 3 * DAY * 2**16  # its halves come to 3 days, which are the 432 files that 3 Core reads at once
_PATIENCE = 16  # windows between a refusal and the next try of a longer one
_REMEMBERED = DAY
Fetch = Callable[[int, int], list[str]]


class _Past(NamedTuple):
    asked: int
    values: frozenset[str]

    @property
    def end(self) -> int:
        """Rows may still be arriving for later times."""
        return self.asked - DAY


class TagHistory:
    """What took more than one query is remembered for a day, in which only the newest rows are asked for."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, Hashable], _Past] = {}

    def values(self, measurement: str, question: Hashable, fetch: Fetch) -> list[str]:
        now, past = int(time.time()), self._known.get((measurement, question))
        if past and 0 <= now - past.asked < _REMEMBERED:
            return sorted(past.values.union(*_in_windows(fetch, past.end)))
        windows = _in_windows(fetch, 0)
        values = frozenset[str]().union(*windows)
        if len(windows) > 1:
            self._known[measurement, question] = _Past(now, values)
        return sorted(values)

    def written(self, batch: Sequence[Points]) -> None:
        """Forgets what these points may add to."""
        for key, past in self._known.copy().items():  # other threads may be asking
            if any(points.measurement == key[0] and (points.times < past.end).any() for points in batch):
                self._known.pop(key, None)


def _in_windows(fetch: Fetch, start: int) -> list[list[str]]:
    found, length, patience = [], _ALL_TIME, 0
    while start < END_OF_TIME:
        try:
            found.append(fetch(start, min(start + length, END_OF_TIME)))
        except TooMuch:
            if length == 1:
                raise
            length, patience = length // 2, _PATIENCE
        else:
            start, patience = start + length, patience - 1
            length *= 2 if patience < 0 else 1
    return found
