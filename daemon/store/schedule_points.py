"""Standing schedules as they were sent, as points and back."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from daemon.store.databases.batches import select_named
from daemon.store.databases.database import Database, Points
from daemon.store.forecast_fields import level_field
from forecasting.durations import DAY
from forecasting.scheduling.schedule import Blocks, Schedule
from forecasting.series import STANDARD_LEVELS

BLOCKS, SENDINGS = "wind_schedule", "wind_schedule_sent"
_TIMES = ("deadline", "made", "sent", "issued")
_TEXTS = ("day", "file", "sha256", "notes")
_FIELDS = (*_TIMES, *_TEXTS, "level", "replayed")


@dataclass(frozen=True)
class Sending:
    """One of a standing schedule's files, and what became of it."""

    schedule: str  # the standing schedule's name
    day: str  # the local one that it is for, such as 2026-11-30
    due: int
    deadline: int
    made: int
    issued: int  # of the newest forecast in it
    file: str
    sha256: str
    notes: str
    level: float = 0.0  # the quantile that was bid; 0 for the expected value
    replayed: bool = False  # made afterwards, so its times are the replay's
    sent: int = 0  # when it arrived; 0 if it never did

    @property
    def on_time(self) -> bool:
        return 0 < self.sent <= self.deadline


def schedule_points(site: str, slot: str, sending: Sending, schedule: Schedule) -> list[Points]:
    """`slot`, such as "tomorrow 09:30", keeps apart the versions of one day's schedule."""
    tags, starts = {"site": site, "schedule": sending.schedule, "slot": slot}, schedule.edges[:-1]
    fields = dict(zip(map(level_field, STANDARD_LEVELS), schedule.quantiles.T, strict=True))
    fields |= {"power": schedule.power, "mean": schedule.mean}
    fields |= {} if schedule.available is None else {"available": schedule.available}
    times = {"end": schedule.edges[1:], "issued": schedule.issued, "due": np.full(len(starts), sending.due)}
    about = vars(sending)
    return [
        Points(BLOCKS, tags, starts, fields | times),
        Points(SENDINGS, tags, np.array([sending.due]), {name: np.array([about[name]]) for name in _FIELDS}),
    ]


def read_sendings(database: Database, site: str, start: int, end: int) -> list[Sending]:
    """Those that fell due in this period, oldest first."""
    found = []
    for rows in database.read(select_named(SENDINGS, _FIELDS, [site], "schedule"), start, end):
        columns: dict[str, list[Any]] = {name: rows.numbers(name).astype(int).tolist() for name in _TIMES}
        columns |= {name: rows.texts(name) for name in _TEXTS}
        columns |= {"level": rows.numbers("level").tolist(), "replayed": (rows.numbers("replayed") == 1).tolist()}
        for row, due in enumerate(rows.times.tolist()):
            found.append(Sending(rows.group[1], due=due, **{name: values[row] for name, values in columns.items()}))
    return sorted(found, key=lambda sending: sending.due)


def read_schedules(database: Database, site: str, start: int, end: int) -> list[tuple[Sending, Blocks]]:
    """Those with a block that starts in this period of whole days, oldest first."""
    parts = defaultdict(list)
    for rows in database.read(select_named(BLOCKS, ["due", "end", "power"], [site], "schedule"), start, end):
        table = np.column_stack([rows.times, *map(rows.numbers, ("end", "power", "due"))])
        for due in np.unique(table[:, 3]).tolist():
            parts[rows.group[1], due].append(table[table[:, 3] == due])
    found = []
    for sending in read_sendings(database, site, start - 2 * DAY, end):
        if own := parts.get((sending.schedule, sending.due)):
            starts, ends, power, _ = np.unique(np.vstack(own), axis=0).T
            found.append((sending, Blocks(np.append(starts, ends[-1]).astype(np.int64), power)))
    return found
