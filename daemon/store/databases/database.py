"""What InfluxDB and SQLite have in common: points, each with a measurement, tags, a time and fields."""

import math
import re
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, format_time
from forecasting.errors import WindechoError

END_OF_TIME = 2**63 // 10**9  # InfluxDB counts nanoseconds in 64 bits
FIRST_WINDOW = 8 * DAY
FEW_VALUES = 100_000  # after a window with fewer than this, the next is longer
T = TypeVar("T")


class StoreError(WindechoError):
    """The store is down or turns us away. Nothing is wrong with a site, and a later try may succeed."""


class TooMuch(StoreError):
    """A shorter period must be asked for."""


@dataclass(frozen=True)
class Points:
    """To be written. A write to a time that the series already has may be lost, unless it says `overwrite`."""

    measurement: str
    tags: Mapping[str, str]
    times: Integers
    fields: Mapping[str, NDArray[Any]]  # floats, integers, booleans or text; a float that is not finite is left out
    leads: Integers | None = None  # the tag `lead`, which differs by row
    overwrite: int = 0  # of points on whole minutes: `Database.read_newest` gives those with the highest

    def where(self, kept: Mask) -> "Points":
        if kept.all():
            return self
        fields = {name: values[kept] for name, values in self.fields.items()}
        return replace(
            self, times=self.times[kept], fields=fields, leads=None if self.leads is None else self.leads[kept]
        )


@dataclass(frozen=True)
class Like:
    """A tag's value that has these parts, with any text between them."""

    parts: tuple[str, ...]

    @property
    def regex(self) -> str:
        """In the syntax that Go, Rust and Python share."""
        return "^" + ".*".join(re.sub(r"([][\\.+*?(){}|^$])", r"\\\1", part) for part in self.parts) + "$"


@dataclass(frozen=True)
class Selection:
    measurement: str
    fields: tuple[str, ...]
    where: tuple[tuple[str, tuple[str | Like, ...]], ...] = ()  # (tag, values): each tag must have one of its values
    by: tuple[str, ...] = ()  # tags whose values part the rows into groups; a tag that is absent has the value ""


@dataclass(frozen=True)
class Rows:
    """One group's rows as they were read. Times may repeat; None is a field that a row lacks."""

    group: tuple[str, ...]
    times: Integers
    fields: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def where(self, kept: Mask) -> "Rows":
        return Rows(self.group, self.times[kept], {name: [*compress(own, kept)] for name, own in self.fields.items()})

    def numbers(self, name: str) -> Floats:
        values = self.fields.get(name, [None] * len(self.times))
        try:
            return np.array(values, np.float64).reshape(len(self.times))
        except (ValueError, TypeError, OverflowError):
            return np.array([_number(value) for value in values])

    def texts(self, name: str) -> list[str]:
        return ["" if value is None else str(value) for value in self.fields.get(name, [None] * len(self.times))]


def _number(value: Any) -> float:
    try:
        return float({"true": 1, "on": 1, "false": 0, "off": 0}.get(str(value).lower(), value))
    except (ValueError, TypeError, OverflowError):
        return math.nan


def in_halves(fetch: Callable[[int, int], list[T]], start: int, end: int, shortest: int = 1) -> list[T]:
    """What `fetch` gives for the whole period or, if that is too much, for its parts in order."""
    try:
        return fetch(start, end)
    except TooMuch:
        if end - start <= shortest:
            raise
    middle = (start + end) // 2
    return in_halves(fetch, start, middle, shortest) + in_halves(fetch, middle, end, shortest)


class Database(ABC):
    """Periods run from `start` up to but not including `end`. Any method may raise StoreError."""

    name: str  # for messages; holds no secret

    @abstractmethod
    def write(self, batch: Sequence[Points]) -> dict[int, str]:
        """Stores all that can ever be stored, and gives the reason for each of the others, by place in the batch."""

    @abstractmethod
    def measurements(self) -> list[str]: ...

    @abstractmethod
    def fields(self, measurement: str) -> list[str]: ...

    @abstractmethod
    def tags(self, measurement: str) -> list[str]: ...

    @abstractmethod
    def tag_values(self, measurement: str, tag: str, where: Mapping[str, str]) -> list[str]: ...

    @abstractmethod
    def create(self) -> None:
        """Makes the database if there is none."""

    @abstractmethod
    def check_writable(self) -> None:
        """Leaves nothing behind."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _rows(self, selection: Selection, start: int, end: int) -> list[Rows]:
        """May raise TooMuch. A group may come in several parts."""

    @abstractmethod
    def _edge(self, selection: Selection, start: int, end: int, last: bool) -> list[Rows]:
        """May raise TooMuch."""

    @abstractmethod
    def _daily_counts(self, selection: Selection, start: int, end: int) -> list[Rows]:
        """A row at the start of each UTC day. May raise TooMuch."""

    def keeps_overwrites(self) -> bool:
        """Whether a second write to a series and time is sure to replace the fields given, and keep the others."""
        return True

    def windows(self, selection: Selection, start: int, end: int) -> Iterator[tuple[int, list[Rows]]]:
        """The end and the rows of consecutive windows, each short enough for the server and for our memory."""
        length, patience = FIRST_WINDOW, 0
        while start < end:
            stop = min(start + length, end)
            try:
                found = self._rows(selection, start, stop)
            except TooMuch as error:
                if stop - start == 1:
                    raise StoreError(f"{error}, even for the one second at {format_time(start)}") from None
                length, patience = max((stop - start) // 4, 1), 16
                continue
            yield stop, found
            start, patience = stop, patience - 1
            if patience < 0 and sum(len(rows.times) for rows in found) * len(selection.fields) < FEW_VALUES:
                length *= 2

    def read(self, selection: Selection, start: int, end: int) -> Iterator[Rows]:
        for _, found in self.windows(selection, start, end):
            yield from found

    def read_newest(self, selection: Selection, start: int, end: int) -> Iterator[Rows]:
        """Of points that may have been written with `overwrite`. Each group must be one series."""
        return self.read(selection, start, end)

    def edge(
        self, selection: Selection, start: int, end: int, last: bool = True, shortest: int = 1
    ) -> dict[tuple[str, ...], Rows]:
        """Each group's last or first row that has the selection's one field. Gives up if `shortest` is TooMuch."""
        found = in_halves(lambda start, end: self._edge(selection, start, end, last), start, end, shortest)
        return {rows.group: rows for rows in (found if last else reversed(found))}

    def daily_counts(self, selection: Selection, start: int, end: int) -> dict[tuple[str, ...], Counter[int]]:
        """For each group and Unix day, how many rows have the selection's one field."""
        counts: dict[tuple[str, ...], Counter[int]] = defaultdict(Counter)
        for rows in in_halves(lambda start, end: self._daily_counts(selection, start, end), start, end):
            numbers = np.nan_to_num(rows.numbers(selection.fields[0])).astype(int)
            counts[rows.group].update(dict(zip((rows.times // DAY).tolist(), numbers.tolist(), strict=True)))
        return counts

    def check_readable(self) -> None:
        """With a query for rows, since InfluxDB lists the names in a database that does not exist as none."""
        self._rows(Selection("wind_forecast", ("issued",)), 0, 1)

    def write_all(self, batch: Sequence[Points]) -> None:
        if refused := self.write(batch):
            raise WindechoError(f"{self.name} refused some of the points: {next(iter(refused.values()))}")

    def import_points(self, batch: Sequence[Points], overwrite: bool) -> None:
        """A user's rows, which may repeat each other or stored ones. `overwrite` even if that may be lost."""
        self.write_all(batch)
