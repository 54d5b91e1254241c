"""One site's rows, from its own schema onto the grid, window by window."""

from dataclasses import dataclass

import numpy as np

from daemon.databases.database import Database, Rows
from daemon.ingest.earlier_turbines import complete_tally
from daemon.settings import Site
from daemon.settings.source_table import Schema
from forecasting.arrays import Floats
from forecasting.durations import DAY
from forecasting.errors import WindechoError
from forecasting.readings import Layout, Readings
from forecasting.readings.grid import Grid
from forecasting.readings.quantities import to_tidy_unit
from forecasting.readings.turbines import UNSEEN, Tally
from forecasting.steps import Steps

LEAD_IN = DAY  # read before the first step, unless there is a bookmark


def layout_of(site: Site, step: int) -> Layout:
    source = site.source
    return Layout(step, site.capacity, source.stamps, source.on_change, source.turbines, source.min_share)


def tidy_columns(rows: Rows, schema: Schema, columns: dict[str, str]) -> dict[str, Floats]:
    """Those of the columns that have a value in these rows."""
    found = {column: rows.numbers(field) for column, field in columns.items() if field in rows.fields}
    return {
        column: to_tidy_unit(values, column, unit) if (unit := schema.unit(column)) else values
        for column, values in found.items()
        if not np.isnan(values).all()
    }


@dataclass(frozen=True)
class Bookmark:
    """What the rows before a time say about later steps, so that the next cycle need not read them again."""

    tally: Tally
    complete: bool  # whether the tally includes the turbines that were silent in all the rows read


class SiteGrid:
    """Turns one site's rows into steps as they arrive, and holds only the rows that later steps need."""

    def __init__(
        self, database: Database, site: Site, present: list[str], layout: Layout, start: int, end: int, now: int | None
    ) -> None:
        self.site, self.layout, self.start, self.end, self.now = site, layout, start, end, now
        self.columns = site.source.columns(present)
        self.on_change = {column: self.columns[column] for column in layout.on_change if column in self.columns}
        self.rows = 0
        self.since = start - LEAD_IN  # rows are needed from this time on
        self.bookmark: Bookmark | None = None  # at `start`, once there are steps
        self._database = database
        self._tally, self._complete = Tally(self.since, recent=UNSEEN), False
        self._waiting: list[Readings] = []
        self._done: Steps | WindechoError = Steps(start, start, layout.step)

    def resume(self, bookmark: Bookmark | None) -> None:
        """Before any rows are added."""
        if bookmark and self.since <= bookmark.tally.until <= self.start:
            self.since, self._tally, self._complete = bookmark.tally.until, bookmark.tally, bookmark.complete

    def add(self, rows: Rows) -> None:
        self.rows += int(np.count_nonzero(rows.times >= self.start))
        turbines = np.full(len(rows.times), rows.group[-1]) if rows.group[-1] else None
        self._waiting.append(Readings(rows.times, tidy_columns(rows, self.site.source, self.columns), turbines))

    def advance(self, until: int) -> None:
        """All rows up to and including `until` have been added. The last step is left for `result`."""
        until = min(until, self.end - 1) // self.layout.step * self.layout.step
        if isinstance(self._done, WindechoError):
            self._waiting = []
        elif until > self._done.end:
            grid = self._grid(self._done, until, None)
            later = grid.readings.times >= self.layout.stamps_within(until, until)[0]
            held = _last_values(grid.readings.where(~later), list(self.on_change))
            self._waiting, self._tally = [*held, grid.readings.where(later)], grid.tally(until)

    def result(self) -> Steps | WindechoError:
        if isinstance(self._done, Steps):
            self._grid(self._done, self.end, self.now)
        return self._done

    def _grid(self, done: Steps, until: int, now: int | None) -> Grid:
        readings, self._waiting = self._waiting[0] if len(self._waiting) == 1 else Readings.join(self._waiting), []
        grid = Grid(readings, self.layout, done.end, until, self._tally)
        if grid.named and not (self._complete or self.layout.turbines) and "power" in self.columns:
            tally = complete_tally(self._database, self.site, self.columns["power"], self.layout, grid.tally(done.end))
            grid, self._complete = Grid(readings, self.layout, done.end, until, tally), True
        self.bookmark = self.bookmark or Bookmark(grid.tally(self.start), self._complete)
        try:
            self._done = done.followed_by(grid.steps(now)) if len(done) else grid.steps(now)
        except WindechoError as error:
            self._done = WindechoError(f'site "{self.site.name}": {error}')
        return grid


def _last_values(readings: Readings, columns: list[str]) -> list[Readings]:
    """Each turbine's newest value of each column."""
    kept = []
    for column in columns:
        rows = Readings(readings.times, {column: readings.column(column)}, readings.turbines)
        rows = rows.where(~np.isnan(rows.column(column)))
        rows = rows.where(np.argsort(rows.times, kind="stable")[::-1])
        turbines = np.zeros(len(rows)) if rows.turbines is None else rows.turbines
        kept.append(rows.where(np.unique(turbines, return_index=True)[1]))
    return [rows for rows in kept if len(rows)]
