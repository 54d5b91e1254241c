"""The signals that a database holds, and the newest values of those that may be a site's readings."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daemon.health.checks.sample import ENOUGH_ROWS, growing_periods
from daemon.readings.mapping.names import parse_address, parse_name
from daemon.readings.mapping.parts import Part, part_of
from daemon.readings.mapping.quality import good_marks, quality_among
from daemon.readings.mapping.rule import Address, Rule
from daemon.readings.mapping.wind import compass_degrees, compass_unit
from daemon.settings.base_table import is_name
from daemon.store.databases.database import Database, Rows, Selection
from forecasting.durations import DAY

MAX_FIELDS = 3000  # each takes a query; those whose names mean nothing come last
MAX_SIGNALS = 2000  # for each site; here too, meaningless names come last
LONGEST_SAMPLE = 400 * DAY
ISSUE_TIMES = {"issued", "issue_time", "run", "run_time", "init_time", "forecast_time"}
# Names that mark a forecast; "run_time" may be a turbine's.
_OF_A_RUN = ISSUE_TIMES - {"run_time"} | {"lead", "horizon"}


@dataclass(frozen=True)
class Sampled:
    part: Part  # without the values that are marked as bad
    quality: str = ""
    good: tuple[str, ...] | None = None
    compass: str | None = None  # the unit, if its values are points of the compass


def holds_runs(names: list[str]) -> bool:
    """Whether a measurement with these fields and tags holds forecasts rather than readings."""
    return not _OF_A_RUN.isdisjoint(name.lower() for name in names)


def list_signals(
    database: Database, measurements: Iterable[str], where: Mapping[str, str], now: int
) -> dict[Address, int]:
    """Every signal, with the time of its newest row. `where` filters only the measurements that have its tags."""
    places = []
    for measurement in measurements:
        fields, tags = (list(filter(is_name, names(measurement))) for names in (database.fields, database.tags))
        if not holds_runs(fields + tags):
            marks = {quality_among(field, fields + tags) for field in fields}
            keys = tuple(tag for tag in tags if tag not in marks)
            places += [
                (measurement, field, keys) for field in fields if field not in marks and not parse_name(field).other
            ]
    places.sort(key=lambda place: not parse_address(Address(place[1], place[0])).meaning)
    found = {}
    for measurement, field, keys in places[:MAX_FIELDS]:
        wanted = tuple((key, (value,)) for key, value in where.items() if key in keys)
        for group, rows in database.edge(Selection(measurement, (field,), wanted, keys), 0, now + DAY).items():
            if all(is_name(value) for value in group if value):
                found[_address(field, measurement, keys, group)] = int(rows.times[0])
    return found


def sample_signals(database: Database, signals: Sequence[Address], last: int, room: int) -> dict[Address, Sampled]:
    """Reads backwards from `last`, until each signal has enough rows or there are `room` values in all."""
    wanted = sorted(signals, key=lambda signal: (parse_address(signal).other, not parse_address(signal).meaning))
    by_measurement = defaultdict(list)
    for signal in wanted[:MAX_SIGNALS]:
        by_measurement[signal.measurement].append(signal)
    plans = {measurement: _plan(database, own) for measurement, own in by_measurement.items()}
    found: dict[Address, list[Rows]] = {signal: [] for signal in wanted[:MAX_SIGNALS]}
    for period in growing_periods(last - LONGEST_SAMPLE, last):
        for selection, qualities in plans.values():
            for rows in database.read(selection, *period):
                room -= len(rows.times) * len(rows.fields)
                for signal, own in _own_rows(selection, qualities, rows):
                    found.get(signal, []).append(own)
        if room <= 0 or any(sum(len(rows.times) for rows in parts) >= ENOUGH_ROWS for parts in found.values()):
            break
    sampled: dict[Address, Sampled] = {}
    for measurement, (_, qualities) in plans.items():
        with_rows = [signal for signal in by_measurement[measurement] if found[signal]]
        # Over the whole measurement, since one turbine may be bad throughout.
        good = good_marks([mark for signal in with_rows for rows in found[signal] for mark in rows.fields["mark"]])
        sampled |= {signal: _sampled(signal, found[signal], qualities[signal.field], good) for signal in with_rows}
    return {signal: each for signal, each in sampled.items() if len(each.part.times)}


def _address(field: str, measurement: str, keys: Sequence[str], values: Sequence[str]) -> Address:
    return Address(field, measurement, tuple((key, value) for key, value in zip(keys, values, strict=True) if value))


def _plan(database: Database, signals: Sequence[Address]) -> tuple[Selection, dict[str, str]]:
    """The query for one measurement's signals, and each field's quality."""
    measurement = signals[0].measurement
    fields, tags = (list(filter(is_name, names(measurement))) for names in (database.fields, database.tags))
    qualities = {signal.field: quality_among(signal.field, fields + tags) or "" for signal in signals}
    shared = set.intersection(*(set(signal.tags) for signal in signals))
    names = tuple(sorted({*qualities, *qualities.values()} & {*fields}))
    return Selection(
        measurement, names, tuple((key, (value,)) for key, value in sorted(shared)), tuple(tags)
    ), qualities


def _own_rows(selection: Selection, qualities: Mapping[str, str], rows: Rows) -> Iterable[tuple[Address, Rows]]:
    """Each signal's rows, with the fields "value" and "mark"."""
    tags = dict(zip(selection.by, rows.group, strict=True))
    keys = [key for key in selection.by if key not in qualities.values()]
    for field, quality in qualities.items():
        if field in rows.fields:
            marks: Sequence[Any] = rows.fields.get(quality) or [tags.get(quality) or None] * len(rows.times)
            signal = _address(field, selection.measurement, keys, [tags[key] for key in keys])
            yield signal, Rows((), rows.times, {"value": rows.fields[field], "mark": marks})


def _sampled(signal: Address, parts: Sequence[Rows], quality: str, good: tuple[str, ...] | None) -> Sampled:
    times, values = np.concatenate([rows.times for rows in parts]), np.concatenate([r.numbers("value") for r in parts])
    compass = None
    if np.isnan(values).all() and parse_address(signal).meaning == "wind_direction":
        cells = [cell for rows in parts for cell in rows.fields["value"]]
        values = compass_degrees(cells, compass := compass_unit(cells))
    if not (quality and good):
        return Sampled(part_of(times, values), compass=compass)
    values = Rule(Address(""), good=good).marked(values, [mark for rows in parts for mark in rows.fields["mark"]])
    return Sampled(part_of(times, values), quality, good, compass)
