"""A farm's readings, from its own schema onto the grid."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daemon.settings.source import Schema
from daemon.settings.table import check_name
from daemon.stores.database import Database, Points, Rows, Selection
from daemon.stores.sites import Site, batches, select
from forecasting.arrays import Floats
from forecasting.durations import DAY
from forecasting.errors import WindechoError
from forecasting.readings import Layout, Readings, to_grid
from forecasting.readings.quantities import to_tidy_unit
from forecasting.steps import Steps

LOOK_BACK = 400 * DAY  # for the last value of a field that is written on change
LOOK_AHEAD = DAY  # for readings stamped in the future


def tidy_columns(rows: Rows, schema: Schema, columns: dict[str, str]) -> dict[str, Floats]:
    """Those of the columns that have a value in these rows."""
    found = {column: rows.numbers(field) for column, field in columns.items() if field in rows.fields}
    return {
        column: to_tidy_unit(values, column, unit) if (unit := schema.unit(column)) else values
        for column, values in found.items()
        if not np.isnan(values).all()
    }


class Reader:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._turbines: dict[tuple[object, ...], int] = {}
        self._carried: dict[Selection, tuple[int, dict[tuple[str, ...], Rows]]] = {}

    def steps(
        self, sites: Sequence[Site], start: int, end: int, step: int | None, now: int | None
    ) -> dict[str, Steps | WindechoError]:
        present = {name: self._database.fields(name) for name in {site.source.measurement for site in sites}}
        grids: dict[str, _Grid] = {}
        for batch in batches(sites, lambda site: (site.source.measurement, site.source.turbine_tag, *_tags(site))):
            fields = present[batch[0].source.measurement]
            grids |= {site.name: _Grid(site, fields, step or site.step, start, end, now) for site in batch}
            self._fill([grids[site.name] for site in batch], start, max(end, now + LOOK_AHEAD if now else end) + 1)
        return {name: grid.result() for name, grid in grids.items()}

    def _fill(self, grids: list["_Grid"], start: int, end: int) -> None:
        source, tags = grids[0].site.source, [_tags(grid.site) for grid in grids]
        fields = {field for grid in grids for field in grid.columns.values()}
        if not fields:
            return
        selection = select(source.measurement, fields, tags, source.turbine_tag)
        owners = defaultdict(list)
        for grid, own in zip(grids, tags, strict=True):
            owners[tuple(own.values())].append(grid)

        def hand_out(found: list[Rows]) -> None:
            for rows in found:
                for grid in owners[rows.group[:-1]]:
                    if rows.group[-1] and not grid.layout.turbines:
                        grid.layout = replace(grid.layout, turbines=self._count_turbines(grid.site))
                    grid.add(rows)

        for field in {field for grid in grids for field in grid.on_change.values()}:
            hand_out(self._last_before(replace(selection, fields=(field,)), start))
        for stop, found in self._database.windows(selection, start, end):
            hand_out(found)
            for grid in grids if stop < end else ():
                grid.advance(stop - 1)

    def _last_before(self, selection: Selection, time: int) -> list[Rows]:
        """Remembers its answer, so that each cycle looks through one more day rather than through LOOK_BACK."""
        until, known = self._carried.get(selection, (time + 1, {}))
        since, known = (until - DAY, known) if until <= time else (time - LOOK_BACK, {})
        known = known | self._database.edge(selection, since, time)
        self._carried[selection] = time, known
        return list(known.values())

    def _count_turbines(self, site: Site) -> int | None:
        """Asked once: like the capacity, the count must not change with the turbines that happen to report."""
        source, tags = site.source, _tags(site)
        key = (source.measurement, source.turbine_tag, *tags.items())
        if not self._turbines.get(key):
            self._turbines[key] = len(self._database.tag_values(source.measurement, source.turbine_tag, tags))
        return self._turbines[key] or None


def _tags(site: Site) -> dict[str, str]:
    return site.source.tags_of(site.name)


class _Grid:
    """Turns one site's rows into steps as they arrive, and holds only the rows that later steps need."""

    def __init__(self, site: Site, present: list[str], step: int, start: int, end: int, now: int | None) -> None:
        source = site.source
        self.site, self.end, self.now = site, end, now
        self.layout = Layout(step, site.capacity, source.stamps, source.on_change, source.turbines, source.min_share)
        self.columns = source.columns(present)
        self.on_change = {column: self.columns[column] for column in source.on_change if column in self.columns}
        self._waiting: list[Readings] = []
        self._done: Steps | WindechoError = Steps(start, start, step)

    def add(self, rows: Rows) -> None:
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


def reading_points(site: Site, readings: Readings) -> list[Points]:
    source = site.source
    converted = any(to_tidy_unit(np.ones(1), column, unit)[0] != 1 for column, unit in source.units.items())
    if (
        converted
        or source.stamps != "start"
        or any(field not in ("", column) for column, field in source.fields.items())
    ):
        raise WindechoError(
            f'site "{site.name}" reads a schema of the farm\'s own, to which nothing is written. '
            "Import into a site without fields, units or stamps under [site.source]"
        )
    turbines = np.full(len(readings), "") if readings.turbines is None else readings.turbines
    batch = []
    for turbine in np.unique(turbines).tolist() if readings.columns else ():
        try:
            tags = _tags(site) | ({source.turbine_tag: check_name(turbine)} if turbine else {})
        except ValueError as error:
            raise WindechoError(f"turbine {turbine!r}: {error}. Rename it in the file") from None
        rows = readings.where(turbines == turbine)
        fields = {column: np.asarray(values, np.float64) for column, values in rows.columns.items()}
        batch.append(Points(source.measurement, tags, rows.times, fields))
    return batch
