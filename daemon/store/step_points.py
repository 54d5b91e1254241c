"""The steps as the daemon understood them, so that a dashboard need not know the farm's schema."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from daemon.store.databases.batches import batches, select_named
from daemon.store.databases.database import Database, Points
from daemon.store.databases.versions import first_version, next_version
from daemon.store.issue_points import Key
from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.readings.screened import StepState

STEP = "wind_step"
MISSING, REJECTED = "missing", "rejected"


class UnderstoodSteps(NamedTuple):
    start: int
    step: int
    readings: Floats  # before screening
    states: Integers  # a StepState for each, after screening
    estimated: Floats | None = None  # the share of each reading that stands for silent turbines

    @property
    def end(self) -> int:
        return self.start + len(self.readings) * self.step


class _Point(NamedTuple):
    time: int  # the step's start, and a second more for each later version
    reading: float
    state: str
    step: float
    replayed: bool = False
    estimated: float = 0.0

    def says_the_same(self, other: "_Point") -> bool:
        same = self.step == other.step and abs(self.reading - other.reading) <= 1e-9 * (1 + abs(self.reading))
        same = same and abs(self.estimated - other.estimated) <= 1e-9
        return self.state == other.state and (same or self.state == MISSING)


def write_steps(database: Database, steps: Mapping[Key, UnderstoodSteps], replayed: bool) -> list[str]:
    """Writes those that differ from what is stored. Gives the reasons for points that can never be stored.

    A replay may have other settings, so it leaves alone the hours that a live daemon has written.
    """
    reasons: list[str] = []
    for keys in batches(steps, lambda key: (steps[key].start, steps[key].end)):
        stored = _stored(database, [site for site, _ in keys], steps[keys[0]].start, steps[keys[0]].end)
        changes = {key: _changes(steps[key], stored[key], replayed) for key in keys}
        reasons += database.write([_points(key, own) for key, own in changes.items() if own]).values()
    return reasons


def newest_steps(database: Database, sites: Iterable[str], start: int, end: int) -> dict[Key, int]:
    """The start of the newest step in this period that is stored with a reading."""
    return {
        (site, target): first_version(int(rows.times[0]))
        for batch in batches(sites)
        for (site, target), rows in database.edge(select_named(STEP, ["reading"], batch, "target"), start, end).items()
    }


def _stored(database: Database, sites: Iterable[str], start: int, end: int) -> dict[Key, dict[int, _Point]]:
    """By the step's start, its newest version."""
    found: dict[Key, dict[int, _Point]] = defaultdict(dict)
    for rows in database.read(
        select_named(STEP, ["reading", "state", "step", "replayed", "estimated"], sites, "target"), start, end
    ):
        columns = rows.times.tolist(), rows.numbers("reading").tolist(), rows.texts("state"), rows.numbers("step")
        for point in sorted(
            map(_Point, *columns, rows.numbers("replayed") == 1, np.nan_to_num(rows.numbers("estimated")))
        ):
            found[rows.group[0], rows.group[1]][first_version(point.time)] = point
    return found


def _changes(steps: UnderstoodSteps, stored: Mapping[int, _Point], replayed: bool) -> list[_Point]:
    live_hours = {time // HOUR for time, point in stored.items() if replayed and not point.replayed}
    wanted = {time: _Point(time, np.nan, MISSING, steps.step) for time in stored}  # those of another step length go
    times = range(steps.start, steps.end, steps.step)
    shares = np.zeros(len(times)) if steps.estimated is None else np.nan_to_num(steps.estimated)
    for time, reading, state, share in zip(times, steps.readings.tolist(), steps.states.tolist(), shares, strict=True):
        wanted[time] = _Point(time, reading, _state_name(reading, state), steps.step, estimated=float(share))
    return [
        point._replace(time=next_version(old.time) if old else time, replayed=replayed)
        for time, point in wanted.items()
        if not ((old := stored.get(time)) and point.says_the_same(old)) and time // HOUR not in live_hours
    ]


def _state_name(reading: float, state: int) -> str:
    if not np.isfinite(reading):
        return MISSING
    return REJECTED if state == StepState.NO_READING else StepState(state).name.lower()


def _points(key: Key, points: list[_Point]) -> Points:
    fields = dict(zip(_Point._fields, map(np.array, zip(*points, strict=True)), strict=True))
    fields["estimated"] = np.where(fields["estimated"] > 0, fields["estimated"], np.nan)
    return Points(STEP, {"site": key[0], "target": key[1]}, fields.pop("time"), fields)
