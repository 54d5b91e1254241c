"""One site's rows, from its own schema onto the grid, window by window."""

from dataclasses import dataclass, replace

import numpy as np

from daemon.settings import Site
from daemon.store.ingest.earlier_turbines import complete_tally
from daemon.store.ingest.signals import Signals
from forecasting.errors import WindechoError
from forecasting.readings import Layout, Readings
from forecasting.readings.grid import Grid
from forecasting.readings.intervals import LONGEST_ROW, MAX_JITTER, MEMORY, row_overhang
from forecasting.readings.turbines import UNSEEN, Tally
from forecasting.steps import Steps

LEAD_IN = MEMORY + LONGEST_ROW  # read before the first step, unless there is a bookmark


def layout_of(site: Site, step: int) -> Layout:
    source = site.source
    return Layout(
        step,
        site.capacity,
        source.stamps,
        source.on_change,
        source.turbines,
        source.min_share,
        site.dated_capacities,
        source.interval,
        **source.rule(site.name, "power").power_layout(),
    )


@dataclass(frozen=True)
class Bookmark:
    """What the rows before a time say about later steps, so that the next cycle need not read them again."""

    tally: Tally
    complete: bool  # whether the tally includes the turbines that were silent in all the rows read
    rows: Readings  # the last few, which tell how long the next ones are


class SiteGrid:
    """Turns one site's rows into steps as they arrive, and holds only the rows that later steps need."""

    def __init__(self, signals: Signals, site: Site, layout: Layout, start: int, end: int, now: int | None) -> None:
        self.site, self.layout, self.start, self.end, self.now = site, layout, start, end, now
        self.on_change = [column for column in layout.on_change if column in signals.rules[site.name]]
        self.rows = 0
        self.since = (start - LEAD_IN) // layout.step * layout.step  # rows are needed from this time on
        self.bookmark: Bookmark | None = None  # at `start`, once there are steps
        self._signals = signals
        self._tally, self._complete = Tally(self.since, recent=UNSEEN), False
        self._waiting: list[Readings] = []
        self._done: Steps | WindechoError = Steps(start, start, layout.step)

    def resume(self, bookmark: Bookmark | None) -> None:
        """Before any rows are added."""
        if bookmark and self.since <= bookmark.tally.until <= self.start:
            self.since, self._tally, self._complete = bookmark.tally.until, bookmark.tally, bookmark.complete
            self._waiting = [bookmark.rows]

    def add(self, parts: list[Readings], carried: bool = False) -> None:
        """Rows that are `carried` hold the last value before `start` of a reading that is written on change."""
        for rows in parts:
            self.rows += int(np.count_nonzero(rows.times >= self.start))
            wanted = rows.times >= self.since  # another site of the same query may need older ones
            self._waiting.append(rows if carried or wanted.all() else rows.where(wanted))

    def advance(self, until: int) -> None:
        """All rows up to and including `until` have been added. The last step is left for `result`."""
        # A step is final once every row that may overlap it is there.
        final = min(until - LONGEST_ROW - MAX_JITTER, self.end - 1) // self.layout.step * self.layout.step
        if isinstance(self._done, WindechoError):
            self._waiting = []
        elif final >= self._tally.until + LONGEST_ROW:  # no sooner, since the rows after it are gridded again
            grid = self._grid(self._done, final, None)
            self._waiting, self._tally = [grid.needed_from(final)], grid.tally(final)

    def result(self) -> Steps | WindechoError:
        if isinstance(self._done, Steps):
            self._grid(self._done, self.end, self.now)
        return self._done

    def _grid(self, done: Steps, until: int, now: int | None) -> Grid:
        readings, self._waiting = self._waiting[0] if len(self._waiting) == 1 else Readings.join(self._waiting), []
        bounds = min(done.end, until), min(until + row_overhang(self.layout.step), self.end)
        grid = Grid(readings, self.layout, *bounds, self._tally)
        if until <= self.start < self.end:  # still in the lead-in
            return grid
        if (
            grid.named
            and not (self._complete or self.layout.turbines)
            and "power" in self._signals.rules[self.site.name]
        ):
            tally = complete_tally(self._signals, self.site, self.layout, grid.tally(done.end))
            grid, self._complete = Grid(readings, self.layout, *bounds, tally), True
        self.bookmark = self.bookmark or self._mark(grid)
        try:
            # Each cycle reads its steps anew, so it has no use for what they were before.
            steps = replace(grid.steps(now), provisional={}).between(done.end, until)
            self._done = done.followed_by(steps) if len(done) else steps
        except WindechoError as error:
            self._done = WindechoError(f'site "{self.site.name}": {error}')
        return grid

    def _mark(self, grid: Grid) -> Bookmark:
        rows = grid.needed_from(self.start)
        # Values written on change are looked up at each cycle.
        rows = replace(rows, columns={name: v for name, v in rows.columns.items() if name not in self.on_change})
        return Bookmark(grid.tally(self.start), self._complete, rows.where(rows.times < self.start))
