"""A look at the newest raw rows of a site."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daemon.databases.batches import select
from daemon.databases.database import Database, Rows
from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.readings import Layout, Readings
from forecasting.readings.grid import count_turbines
from forecasting.readings.quantities import is_sentinel
from forecasting.training import MAX_HISTORY

ENOUGH_ROWS = 50_000
STEPS = tuple(minutes * MINUTE for minutes in (30, 20, 60))  # in order of preference


@dataclass(frozen=True)
class RowSample:
    first: int  # the oldest reading in the store
    last: int
    span: int  # how far the rows reach back from `last`
    turbines: dict[str, list[Rows]]  # "" for rows about the whole farm
    field: str  # the target's

    @cached_property
    def rate(self) -> int | None:
        """The usual time between rows."""
        gaps = np.concatenate([np.diff(self._times(turbine)) for turbine in self.turbines])
        if not len(gaps):
            return None
        usual = int(np.median(gaps))
        return round(usual / MINUTE) * MINUTE if usual > 4 * MINUTE else usual  # stamps jitter

    @property
    def step(self) -> int:
        """One that holds a whole number of rows, or at any rate many."""
        rate = self.rate or MINUTE
        return next((step for step in STEPS if rate <= 5 * MINUTE or step % rate == 0), HOUR)

    @cached_property
    def turbine_count(self) -> int:
        """The most that report together in these rows."""
        parts = [
            Readings(rows.times, {"power": rows.numbers(self.field)}, np.full(len(rows.times), turbine))
            for turbine, own in self.turbines.items()
            for rows in own
        ]
        return int(count_turbines(Readings.join(parts), Layout(self.step)).max(initial=0))

    def _times(self, turbine: str) -> Integers:
        return np.unique(np.concatenate([rows.times for rows in self.turbines[turbine]]))

    def values(self, field: str, turbine: str | None = None) -> Floats:
        """Without gaps and sentinels."""
        parts = [rows for name, own in self.turbines.items() if turbine in (None, name) for rows in own]
        values: Floats = np.concatenate([np.empty(0), *(rows.numbers(field) for rows in parts)])
        return values[np.isfinite(values) & ~is_sentinel(values)]

    def totals(self, field: str, step: int) -> tuple[Integers, Floats]:
        """The steps that have a value, and the farm's own mean in each, or else the sum of its turbines' means."""
        means = {turbine: self._means(field, turbine, step) for turbine in self.turbines}
        times = np.unique(np.concatenate([own for own, _ in means.values()]))
        totals = np.zeros(len(times))
        for turbine, (own, values) in sorted(means.items(), reverse=True):  # the farm's own last
            places = np.searchsorted(times, own)
            totals[places] = totals[places] + values if turbine else values
        return times, totals

    def _means(self, field: str, turbine: str, step: int) -> tuple[Integers, Floats]:
        times = np.concatenate([rows.times for rows in self.turbines[turbine]])
        values = np.concatenate([rows.numbers(field) for rows in self.turbines[turbine]])
        good = np.isfinite(values) & ~is_sentinel(values)
        slots, slot = np.unique(times[good] // step, return_inverse=True)
        return slots * step, np.bincount(slot, values[good]) / np.bincount(slot)


def take_sample(
    database: Database, measurement: str, fields: list[str], tags: Mapping[str, str], turbine_tag: str, now: int
) -> RowSample | None:
    """None if the site has no value in the first of the fields."""
    whole = select(measurement, fields[:1], [tags])
    newest = database.edge(whole, 0, now + DAY)
    if not newest:
        return None
    last = max(int(rows.times[0]) for rows in newest.values())
    oldest = database.edge(whole, last - MAX_HISTORY, last + 1, last=False)
    first = min([last, *(int(rows.times[0]) for rows in oldest.values())])

    turbines = defaultdict(list)
    end, span, count = last + 1, HOUR, 0
    while count < ENOUGH_ROWS and end > first:
        start = max(last - span, first)
        for rows in database.read(select(measurement, fields, [tags], turbine_tag), start, end):
            turbines[rows.group[-1]].append(rows)
            count += len(rows.times)
        end, span = start, span * 3
    return RowSample(first, last, last - end, dict(turbines), fields[0])
