"""What speaks of the future, as it was issued: weather runs and outside power forecasts, each from a named source."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from forecasting.arguments import LATEST, float_columns, unix_times
from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import HOUR
from forecasting.errors import InputError, WindechoError

CONTEXT = 12 * HOUR  # of weather, that a forecast looks at before its first step and after its last
SYNOPTIC_PERIOD = 6 * HOUR  # the forecasts that are issued within one look at the same hours
DEFAULT_SOURCE = "weather"  # of runs that were given no name


@dataclass(frozen=True)
class Weather:
    """A row for each source, run and time, in any order. Runs may overlap and hold NaN or sentinels.

    Columns are named and in units as in tidy files. A neighbour's are named `neighbour/column`.
    An outside forecast is a source with the column `power`, in MW.
    """

    issued: Integers = field(default_factory=lambda: np.empty(0, np.int64))  # when the run became available
    times: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    columns: dict[str, Floats] = field(default_factory=dict)
    source_names: tuple[str, ...] = (DEFAULT_SOURCE,)
    source_numbers: Integers | None = None  # each row's place in `source_names`; None if there is one source

    def __post_init__(self) -> None:
        issued, times = unix_times(self.issued, "the weather's issued"), unix_times(self.times, "the weather's times")
        if len(issued) != len(times):
            raise InputError(
                f"the weather has {len(issued):,} times of issue for {len(times):,} times. Give each row its run's"
            )
        object.__setattr__(self, "issued", issued)
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "columns", float_columns(self.columns, len(times), "times of the weather"))

    def __len__(self) -> int:
        return len(self.times)

    def column(self, name: str) -> Floats:
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def where(self, keep: Mask | Integers) -> Weather:
        """The rows of a mask, or those with these numbers in their order."""
        numbers = None if self.source_numbers is None else self.source_numbers[keep]
        columns = {name: values[keep] for name, values in self.columns.items()}
        return Weather(self.issued[keep], self.times[keep], columns, self.source_names, numbers)

    def known_at(self, time: int, since: int, until: int = LATEST) -> Weather:
        """The runs issued by `time`, with their rows from `since` to `until`."""
        kept = (self.issued <= time) & (self.times >= since) & (self.times <= until)
        return self if kept.all() else self.where(np.flatnonzero(kept))

    def digest(self) -> bytes:
        """The same for the same rows in the same order."""
        digest = hashlib.sha1(repr((self.source_names, *self.columns)).encode(), usedforsecurity=False)
        for values in (self.issued, self.times, self.source_numbers, *self.columns.values()):
            digest.update(b"" if values is None else values.tobytes())
        return digest.digest()

    def named(self, source: str) -> Weather:
        """All rows as this source's."""
        return replace(self, source_names=(check_source_name(source),), source_numbers=None)

    def by_source(self) -> dict[str, Weather]:
        """Those that have rows, in order of name, each without the columns in which it has no value."""
        found = {}
        for number, name in enumerate(self.source_names):
            own = self if self.source_numbers is None else self.where(self.source_numbers == number)
            if len(own):
                columns = {column: values for column, values in own.columns.items() if not np.isnan(values).all()}
                found[name] = Weather(own.issued, own.times, columns, (name,))
        return found

    def with_neighbour(self, name: str, neighbour: Weather) -> Weather:
        """Each of the neighbour's sources goes with the site's own of that name."""
        theirs = {f"{name}/{column}": values for column, values in neighbour.columns.items()}
        return Weather.join([self, replace(neighbour, columns=theirs)])

    @staticmethod
    def join(parts: Sequence[Weather]) -> Weather:
        sources = tuple(sorted({name for part in parts if len(part) for name in part.source_names}))
        numbers = np.concatenate([p._numbers_in(sources) for p in parts if len(p)]) if len(sources) > 1 else None
        parts = [Weather(), *parts]
        names = {name for part in parts for name in part.columns}
        columns = {name: np.concatenate([part.column(name) for part in parts]) for name in sorted(names)}
        issued, times = np.concatenate([p.issued for p in parts]), np.concatenate([p.times for p in parts])
        return Weather(issued, times, columns, sources or (DEFAULT_SOURCE,), numbers)

    def _numbers_in(self, sources: tuple[str, ...]) -> Integers:
        places = np.array([sources.index(name) for name in self.source_names], np.int16)
        return np.repeat(places, len(self)) if self.source_numbers is None else places[self.source_numbers]


def weather_window(issued: int, horizon: int) -> tuple[int, int]:
    """The first and the last time whose weather a forecast looks at."""
    start = issued - issued % SYNOPTIC_PERIOD
    return start - CONTEXT, start + SYNOPTIC_PERIOD + horizon + CONTEXT


def check_source_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,39}", name):
        raise WindechoError(
            f'"{name}" cannot name a source. Use up to 40 letters, digits, dashes, dots and underscores'
        )
    return name
