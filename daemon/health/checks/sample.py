"""A look at the newest rows of a site."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from daemon.readings.mapping.parts import Part, parts_by_turbine, reporting_together, usual_gap
from daemon.readings.mapping.rule import Rule
from daemon.settings import Site
from daemon.store.databases.database import Database
from daemon.store.ingest.queries import Catalogue
from daemon.store.ingest.signals import Signals
from daemon.store.ingest.site_grid import layout_of
from forecasting.durations import DAY, HOUR
from forecasting.readings import Readings
from forecasting.readings.energy import with_mean_power
from forecasting.training import MAX_HISTORY

ENOUGH_ROWS = 50_000


@dataclass(frozen=True)
class RowSample:
    site: Site
    signals: Signals
    first: int  # the oldest reading in the store
    last: int
    written: list[Readings]  # as they are in the database

    @property
    def rules(self) -> dict[str, Rule]:
        return self.signals.rules[self.site.name]

    def raw(self, column: str) -> dict[str, Part]:
        """By turbine, with "" for the whole farm."""
        return _parts(self.written, column)

    def tidy(self, column: str) -> dict[str, Part]:
        return _parts(self._tidy, column)

    @cached_property
    def target(self) -> dict[str, Part]:
        """The target's rows as they were written or, for a speed given as components, those of wind_u."""
        return self.raw(self.site.targets[0]) or self.raw("wind_u")

    @cached_property
    def rate(self) -> int | None:
        return usual_gap(list(self.target.values()))

    @cached_property
    def turbine_count(self) -> int:
        """The most that report power together in these rows."""
        return reporting_together([part for turbine, part in self.raw("power").items() if turbine])

    @cached_property
    def _tidy(self) -> list[Readings]:
        parts, layout = self.signals.converted(self.site.name, self.written), layout_of(self.site, self.site.step)
        return parts if layout.power_as == "mean" else [with_mean_power(Readings.join(parts), layout)]


def _parts(parts: list[Readings], column: str) -> dict[str, Part]:
    own = [
        Readings(rows.times, {column: rows.columns[column]}, rows.turbines) for rows in parts if column in rows.columns
    ]
    return parts_by_turbine(Readings.join(own), column)


def growing_periods(first: int, last: int) -> Iterator[tuple[int, int]]:
    """Back from `last`, each longer than the one before, so that a reader can stop when it has enough."""
    end, span = last + 1, HOUR
    while end > first:
        yield (start := max(last - span, first)), end
        end, span = start, span * 3


def take_sample(database: Database, site: Site, now: int) -> RowSample | None:
    """None if the site has no value of its first target."""
    catalogue = Catalogue(database)
    signals, target = Signals(catalogue, [site], raw=True), Signals(catalogue, [site], site.targets[0], raw=True)

    def stamps(start: int, end: int, last: bool) -> list[int]:
        return [int(time) for rows in target.edges(start, end, last).get(site.name, ()) for time in rows.times]

    if not (newest := stamps(0, now + DAY, last=True)):
        return None
    last = max(newest)
    first = min([last, *stamps(last - MAX_HISTORY, last + 1, last=False)])
    written, leading = list[Readings](), next(iter(target.rules[site.name]))
    for period in growing_periods(first, last):
        written += signals.read(*period)[site.name]
        if sum(len(rows) for rows in written if leading in rows.columns) >= ENOUGH_ROWS:
            break
    return RowSample(site, signals, first, last, written)
