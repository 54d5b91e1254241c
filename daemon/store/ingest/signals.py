"""Sites' signals in a database, as tidy rows in UTC."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np

from daemon.readings.mapping.rule import TURBINE, Rule, match
from daemon.readings.mapping.wind import compass_degrees, with_components_joined
from daemon.runtime.local_time import zone_named
from daemon.runtime.zones import offset_at, wall_offsets
from daemon.settings import Site
from daemon.store.databases.database import Rows, Selection
from daemon.store.ingest.queries import Catalogue, Query, Wish, plan
from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR
from forecasting.readings import Readings
from forecasting.readings.quantities import is_share, kind_of

RowsBySite = dict[str, list[Readings]]  # each part is of one turbine, or of the whole farm
Edge = Callable[[Selection, int, int], Iterable[Rows]]


class Signals:
    """Periods run from `start` up to but not including `end`."""

    def __init__(self, catalogue: Catalogue, sites: Sequence[Site], only: str | None = None, raw: bool = False) -> None:
        """With `only`, just that reading. With `raw`, the values are left as they were written."""
        self._raw = raw
        self._catalogue, self._database = catalogue, catalogue.database
        self._sites = {site.name: site for site in sites}
        self.rules = {site.name: _wanted(site.source.rules(site.name, catalogue.fields), only) for site in sites}
        self._queries = plan(catalogue, self.rules)

    def only(self, column: str, sites: Sequence[Site]) -> "Signals":
        return Signals(self._catalogue, sites, column)

    def windows(self, start: int, end: int) -> Iterator[tuple[int, RowsBySite]]:
        """The end and the rows of consecutive windows, each short enough for our memory."""
        if not self._queries:
            return
        first, *others = self._queries
        wall_start, wall_end = _on_the_wall(first, start, end)
        since = start
        for stop, found in self._database.windows(first.selection, wall_start, wall_end):
            # All rows before this are there, whatever summer time does.
            until = end if stop == wall_end else min(max(stop - _most_ahead(first, stop), since), end)
            parts = [(first, rows, (start, end)) for rows in found]
            for query in others if until > since else ():
                period = _on_the_wall(query, since, until)
                parts += [(query, rows, (since, until)) for rows in self._database.read(query.selection, *period)]
            yield until, self._tidy(parts)
            since = until

    def read(self, start: int, end: int) -> RowsBySite:
        """A site without rows gets an empty list."""
        found: RowsBySite = defaultdict(list)
        for _, window in self.windows(start, end):
            for site, parts in window.items():
                found[site] += parts
        return found

    def edges(self, start: int, end: int, last: bool = True, edge: Edge | None = None) -> RowsBySite:
        """Each signal's last or first row. `edge` may stand in for the database's."""
        parts = []
        for query in self._queries:
            for name in dict.fromkeys(wish.field for wish in query.wishes):
                selection, period = replace(query.selection, fields=(name,)), _on_the_wall(query, start, end)
                found = edge(selection, *period) if edge else self._database.edge(selection, *period, last).values()
                parts += [(query, self._with_marks(query, name, rows), (start, end)) for rows in found]
        return self._tidy(parts)

    def daily_rows(self, start: int, end: int) -> dict[str, Counter[int]]:
        """By site and Unix day. On another clock, a day also counts the rows of the one that it overlaps."""
        found: dict[str, Counter[int]] = defaultdict(Counter)
        for query in self._queries:
            offset = offset_at(start, _zone(query))
            for name in dict.fromkeys(wish.field for wish in query.wishes):
                selection = replace(query.selection, fields=(name,))
                for group, counts in self._database.daily_counts(selection, start + offset, end + offset).items():
                    for site in {wish.site for wish, _ in query.takers(group) if wish.field == name}:
                        for shift in {0, int(np.sign(offset))}:
                            found[site].update({day - shift: count for day, count in counts.items()})
        return found

    def turbine_names(self) -> int:
        """No fewer than the turbines that have ever reported."""
        count = 0
        for query in self._queries:
            for wish in query.wishes:
                tags, rule = dict(wish.rule.where.tags), wish.rule
                literal = {key: value for key, value in tags.items() if TURBINE not in value}
                patterns = (
                    {k: v for k, v in tags.items() if k not in literal}
                    if rule.has_pattern
                    else {rule.turbine_tag: TURBINE}
                )
                names = 1 if rule.has_pattern else 0
                for key, pattern in patterns.items():
                    values = self._database.tag_values(query.measurement, key, literal)
                    names = max(names, 1) * sum(match(pattern, v) not in (None, *rule.not_turbines) for v in values)
                count += names
        return count

    def _with_marks(self, query: Query, name: str, rows: Rows) -> Rows:
        """An edge has only its own field."""
        marks = {wish.quality for wish in query.wishes if wish.field == name and wish.quality in query.selection.fields}
        if not marks:
            return rows
        selection, time = replace(query.selection, fields=(name, *marks)), int(rows.times[0])
        return next((own for own in self._database.read(selection, time, time + 1) if own.group == rows.group), rows)

    def _tidy(self, parts: Iterable[tuple[Query, Rows, tuple[int, int]]]) -> RowsBySite:
        found: RowsBySite = defaultdict(list)
        for query, rows, (start, end) in parts:
            times, kept = rows.times, None
            if query.clock:
                # Of the hour that clocks repeat, the database has kept the second pass.
                times = times - wall_offsets(times, _zone(query))[1]
                kept = (times >= start) & (times < end)
            columns: dict[tuple[str, str], dict[str, Floats]] = defaultdict(dict)
            for wish, turbine in query.takers(rows.group):
                if (
                    wish.field in rows.fields
                    and not np.isnan(values := raw_numbers(rows, wish.field, wish.column, wish.rule)).all()
                ):
                    marks = _marks(query, wish, rows)
                    columns[wish.site, turbine][wish.column] = wish.rule.marked(values, marks) if marks else values
            for (site, turbine), own in columns.items():
                readings = Readings(times, own, np.full(len(times), turbine) if turbine else None)
                found[site].append(readings if kept is None else readings.where(kept))
        return found if self._raw else {site: self.converted(site, parts) for site, parts in found.items()}

    def converted(self, site: str, parts: Iterable[Readings]) -> list[Readings]:
        """Raw rows in tidy units."""
        rules, tidy = self.rules[site], []
        for rows in parts:
            shares = any(is_share(column, rules[column].unit) for column in rows.columns)
            rated = _rated(self._sites[site], rows) if shares else np.nan
            columns = {column: rules[column].tidy(column, values, rated) for column, values in rows.columns.items()}
            tidy.append(Readings(rows.times, columns, rows.turbines))
        return with_components_joined(tidy)


def raw_numbers(rows: Rows, field: str, column: str, rule: Rule) -> Floats:
    values = rows.numbers(field)
    if kind_of(column) == "wind_direction" and np.isnan(values).any():
        return np.where(np.isnan(values), compass_degrees(rows.fields[field], rule.unit), values)
    return values


def _wanted(rules: dict[str, Rule], only: str | None) -> dict[str, Rule]:
    if only is None:
        return rules
    names = [only] if only in rules else [only.replace("wind_speed", part) for part in ("wind_u", "wind_v")]
    return {name: rules[name] for name in names if name in rules}


def _marks(query: Query, wish: Wish, rows: Rows) -> Sequence[Any]:
    if wish.quality in query.by:
        return [rows.group[query.by.index(wish.quality)]] * len(rows.times)
    return rows.fields.get(wish.quality, ())


def _rated(site: Site, rows: Readings) -> Floats:
    """NaN for a turbine unless their number is set; `check` says so."""
    return site.capacity_at(rows.times) / (1 if rows.turbines is None else site.source.turbines or np.nan)


def _zone(query: Query) -> tzinfo:
    return zone_named(query.clock or "UTC")


def _most_ahead(query: Query, time: int) -> int:
    return max(offset_at(time + shift, _zone(query)) for shift in (-DAY, DAY)) if query.clock else 0


def _on_the_wall(query: Query, start: int, end: int) -> tuple[int, int]:
    """The stamps that this period's rows may have."""
    if not query.clock:
        return start, end
    zone = _zone(query)
    return start + min(offset_at(start, zone), offset_at(start + HOUR, zone)), end + offset_at(end, zone)
