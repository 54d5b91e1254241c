"""One site's rows, from its own schema onto the grid, window by window."""

import numpy as np

from daemon.databases.database import Rows
from daemon.settings import Site
from daemon.settings.source_table import Schema
from forecasting.arrays import Floats
from forecasting.errors import WindechoError
from forecasting.readings import Layout, Readings, to_grid
from forecasting.readings.quantities import to_tidy_unit
from forecasting.steps import Steps


def tidy_columns(rows: Rows, schema: Schema, columns: dict[str, str]) -> dict[str, Floats]:
    """Those of the columns that have a value in these rows."""
    found = {column: rows.numbers(field) for column, field in columns.items() if field in rows.fields}
    return {
        column: to_tidy_unit(values, column, unit) if (unit := schema.unit(column)) else values
        for column, values in found.items()
        if not np.isnan(values).all()
    }


class SiteGrid:
    """Turns one site's rows into steps as they arrive, and holds only the rows that later steps need."""

    def __init__(self, site: Site, present: list[str], step: int, start: int, end: int, now: int | None) -> None:
        source = site.source
        self.site, self.end, self.now = site, end, now
        self.layout = Layout(step, site.capacity, source.stamps, source.on_change, source.turbines, source.min_share)
        self.columns = source.columns(present)
        self.on_change = {column: self.columns[column] for column in source.on_change if column in self.columns}
        self.rows = 0
        self._waiting: list[Readings] = []
        self._done: Steps | WindechoError = Steps(start, start, step)

    def add(self, rows: Rows) -> None:
        self.rows += len(rows.times)
        turbines = np.full(len(rows.times), rows.group[-1]) if rows.group[-1] else None
        self._waiting.append(Readings(rows.times, tidy_columns(rows, self.site.source, self.columns), turbines))

    def advance(self, until: int) -> None:
        """All rows up to and including `until` have been added. The last step is left for `result`."""
        until = min(until, self.end - 1) // self.layout.step * self.layout.step
        if isinstance(self._done, WindechoError):
            self._waiting = []
        elif until > self._done.end:
            readings = self._grid(until, None)
            later = readings.times >= self.layout.stamps_within(until, until)[0]
            self._waiting = [*_last_values(readings.where(~later), list(self.on_change)), readings.where(later)]

    def result(self) -> Steps | WindechoError:
        self._grid(self.end, self.now)
        return self._done

    def _grid(self, until: int, now: int | None) -> Readings:
        readings, self._waiting = self._waiting[0] if len(self._waiting) == 1 else Readings.join(self._waiting), []
        if isinstance(done := self._done, Steps):
            try:
                steps = to_grid(readings, self.layout, done.end, until, now)
                self._done = done.followed_by(steps) if len(done) else steps
            except WindechoError as error:
                self._done = WindechoError(f'site "{self.site.name}": {error}')
        return readings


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
