"""Reads the readings of many sites in few queries, and makes points of imported ones."""

import logging
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from daemon.settings import Site
from daemon.settings.base_table import check_name
from daemon.store.databases.batches import batches
from daemon.store.databases.database import Database, Points, Rows, Selection
from daemon.store.ingest.queries import Catalogue
from daemon.store.ingest.signals import Signals
from daemon.store.ingest.site_grid import Bookmark, SiteGrid, layout_of
from forecasting.durations import DAY
from forecasting.errors import WindechoError
from forecasting.readings import Readings
from forecasting.readings.intervals import MAX_JITTER, row_overhang
from forecasting.readings.quantities import QUANTITIES, check_unit, kind_of
from forecasting.steps import Steps

LOOK_BACK = 400 * DAY  # for the last value of a field that is written on change
LOOK_AHEAD = DAY  # for readings stamped in the future
MAX_HISTORY_ROWS = 100_000_000  # some ten minutes of reading

log = logging.getLogger(__name__)


class Reader:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._bookmarks: dict[Hashable, Bookmark] = {}
        self._carried: dict[Selection, tuple[int, dict[tuple[str, ...], Rows]]] = {}

    def steps(
        self, sites: Sequence[Site], start: int, end: int, step: int | None, now: int | None
    ) -> dict[str, Steps | WindechoError]:
        grids = self._grids(sites, start, end, step, now)
        steps = {name: grid.result() for name, grid in grids.items()}
        self._bookmarks |= {_bookmark_key(grid): grid.bookmark for grid in grids.values() if grid.bookmark}
        return steps

    def history(self, site: Site, start: int, end: int, step: int | None) -> Steps:
        """Read from the end backwards, so that readings too dense to read in a night yield their newest part."""
        history, room, days = Steps(end, end, step or site.step), MAX_HISTORY_ROWS, 16
        while history.start > start and days:
            beyond = min(history.start + row_overhang(history.step), end)  # for rows that cross the seam
            grid = self._grids([site], max(start, history.start - days * DAY), beyond, step, None)[site.name]
            if isinstance(older := grid.result(), WindechoError):
                raise older
            history, room = older.followed_by(history), max(room - grid.rows, 0)
            days = min(4 * days, days * room // max(grid.rows, 1))
        if history.start > start:
            days = (end - history.start) // DAY
            log.warning('site "%s": its readings are so dense that only the last %d days are used', site.name, days)
        known = np.any([np.zeros(len(history), bool), *map(np.isfinite, history.columns.values())], axis=0)
        return history.between(int(history.times[known][0]) if known.any() else end, end)

    def daily_rows(self, sites: Sequence[Site], column: str, start: int, end: int) -> dict[str, Counter[int]]:
        """By site and Unix day, how many rows have this reading."""
        catalogue, found = Catalogue(self._database), defaultdict[str, Counter[int]](Counter)
        for batch in batches(sites):
            found |= Signals(catalogue, batch, column).daily_rows(start, end)
        return found

    def _grids(
        self, sites: Sequence[Site], start: int, end: int, step: int | None, now: int | None
    ) -> dict[str, SiteGrid]:
        catalogue, grids = Catalogue(self._database), dict[str, SiteGrid]()
        for batch in batches(sites, lambda site: site.source.measurement):
            signals = Signals(catalogue, batch)
            for site in batch:
                grids[site.name] = grid = SiteGrid(signals, site, layout_of(site, step or site.step), start, end, now)
                grid.resume(self._bookmarks.get(_bookmark_key(grid)))
            until = max(end, now + LOOK_AHEAD if now else end) + MAX_JITTER + 1
            self._fill(signals, {site.name: grids[site.name] for site in batch}, start, until)
        return grids

    def _fill(self, signals: Signals, grids: dict[str, SiteGrid], start: int, end: int) -> None:
        for column in sorted({column for grid in grids.values() for column in grid.on_change}):
            held = signals.only(column, [grid.site for grid in grids.values() if column in grid.on_change])
            for name, parts in held.edges(start - LOOK_BACK, start, edge=self._last_before).items():
                grids[name].add(parts, carried=True)
        for stop, found in signals.windows(min(grid.since for grid in grids.values()), end):
            for name, parts in found.items():
                grids[name].add(parts)
            for grid in grids.values() if stop < end else ():
                grid.advance(stop - 1)

    def _last_before(self, selection: Selection, start: int, time: int) -> list[Rows]:
        """Remembers its answer, so that each cycle looks through one more day rather than all from `start`."""
        until, known = self._carried.get(selection, (time + 1, {}))
        since, known = (until - DAY, known) if until <= time else (start, {})
        known = known | self._database.edge(selection, since, time)
        self._carried[selection] = time, known
        return list(known.values())


def _bookmark_key(grid: SiteGrid) -> Hashable:
    """Differs wherever changed settings would make a bookmark wrong."""
    return grid.site.name, grid.layout, grid.site.source.model_dump_json()


def reading_points(site: Site, readings: Readings) -> list[Points]:
    source = site.source
    converted = any(
        check_unit(name, unit) != QUANTITIES[str(kind_of(name))].unit for name, unit in source.units.items()
    )
    renamed = any(field not in ("", column) for column, field in source.fields.items())
    if converted or renamed or source.signals or source.clock or source.stamps != "start":
        raise WindechoError(
            f'site "{site.name}" reads a schema of the farm\'s own, to which nothing is written. '
            "Import into a site without fields, units, signals, clock or stamps under [site.source]"
        )
    turbines = np.full(len(readings), "") if readings.turbines is None else readings.turbines
    batch = []
    for turbine in np.unique(turbines).tolist() if readings.columns else ():
        try:
            tags = source.tags_of(site.name) | ({source.turbine_tag: check_name(turbine)} if turbine else {})
        except ValueError as error:
            raise WindechoError(f"turbine {turbine!r}: {error}. Rename it in the file") from None
        rows = readings.where(turbines == turbine)
        fields = {column: np.asarray(values, np.float64) for column, values in rows.columns.items()}
        batch.append(Points(source.measurement, tags, rows.times, fields))
    return batch
