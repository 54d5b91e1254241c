"""The notes that a site's conditions put on its schedules, as points and back."""

import json
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from daemon.store.databases.batches import batches, select_named
from daemon.store.databases.database import Database, Points

CONDITION = "wind_schedule_note"


class Note(NamedTuple):
    code: str  # of the condition
    text: str
    start: int = 0
    end: int | None = None  # None while it goes on

    def touches(self, start: int, end: int) -> bool:
        return self.start < end and (self.end is None or self.end > start)


class Noted(NamedTuple):
    """All of a site's notes from this time on. None at all ends the earlier ones."""

    time: int
    notes: tuple[Note, ...]


def condition_points(by_site: Mapping[str, Noted]) -> list[Points]:
    return [
        Points(CONDITION, {"site": site}, np.array([time]), {"notes": np.array([json.dumps(notes)])})
        for site, (time, notes) in by_site.items()
    ]


def read_noted(database: Database, sites: Iterable[str], start: int, end: int) -> dict[str, Noted]:
    """Each site's last point in this period."""
    found: dict[str, Noted] = {}
    for batch in batches(sites):
        for rows in database.read(select_named(CONDITION, ["notes"], batch), start, end):
            site, row = rows.group[0], int(rows.times.argmax())
            if site not in found or found[site].time < rows.times[row]:
                found[site] = Noted(int(rows.times[row]), _parse(rows.texts("notes")[row]))
    return found


def _parse(text: str) -> tuple[Note, ...]:
    try:
        return tuple(
            Note(str(code), str(words), int(start), None if end is None else int(end))
            for code, words, start, end in json.loads(text)
        )
    except (ValueError, TypeError, OverflowError):  # someone else wrote it
        return ()
