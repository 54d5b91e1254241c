"""Reads forecasts back from their points."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from daemon.store.databases.batches import batches, select, select_named
from daemon.store.databases.database import Database, Rows, Selection, TooMuch
from daemon.store.databases.versions import first_version
from daemon.store.forecast_fields import EVERY, LIMITED, REPLACED, UNLIMITED, level_field
from daemon.store.issue_points import ISSUE, Issue, Key
from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.models.quantiles import from_levels
from forecasting.scheduling.minutes import MinuteForecasts
from forecasting.scoring.calibration import Basis
from forecasting.scoring.pairs import ForecastRows
from forecasting.series import STANDARD_LEVELS, STEPS

LOOK_BACK = 400 * DAY


def read_minutes(database: Database, site: str, blank: MinuteForecasts, as_of: int) -> tuple[MinuteForecasts, bool]:
    """Each minute's newest forecast of power, without its limits, and whether the newest of them was overdue."""
    key, period = (site, "power"), (blank.start - HOUR + 1, int(blank.times[-1]) + 1)
    every = _read_table(database, EVERY, key, ["issued", "overdue", *LIMITED, *UNLIMITED], *period)
    every = every[:, every[2] <= as_of]
    (_, _, issued, overdue), (limited, unlimited) = every[:4], np.split(every[4:], 2)
    values = np.where((limited[-1] == Basis.HELD_BACK) & ~np.isnan(unlimited[0]), unlimited, limited)
    minutes = _with_rows(blank, every[:3], values)
    replaced = _read_table(database, REPLACED, key, ["issued", "start", *LIMITED], as_of + 1, as_of + DAY)
    for until in np.unique(replaced[0])[::-1]:  # the first to be replaced after that time comes out on top
        _, leads, old_issued, starts, *old = replaced[:, (replaced[0] == until) & (replaced[2] <= as_of)]
        minutes = _with_rows(minutes, np.array([starts, leads, old_issued]), np.array(old))
    return minutes, bool((overdue[issued == issued.max(initial=0)] == 1).any())


def was_remade(database: Database, site: str, since: int, until: int) -> bool:
    return bool(_read_table(database, REPLACED, (site, "power"), ["issued"], since, until + 1).size)


def _with_rows(minutes: MinuteForecasts, places: Floats, values: Floats) -> MinuteForecasts:
    """`places` are the rows' times, leads and issue times, and `values` their fields of LIMITED."""
    times, leads, issued = places
    table = np.column_stack([*values[:-1], issued, values[-1]])
    for step in STEPS:
        own = (issued + leads - times == step) & np.isfinite(table[:, :-3]).all(axis=1)  # later formats added the rest
        minutes = minutes.with_steps(times[own].astype(np.int64), step, table[own])
    return minutes


def newest_issues(database: Database, names: Iterable[str], until: int) -> dict[Key, int]:
    newest: dict[Key, int] = {}
    missing, end = set(names), first_version(until) + MINUTE
    for start, stop, shortest in ((end - 2 * DAY, end, 1), (end - LOOK_BACK, end - 2 * DAY, DAY)):
        for batch in batches(sorted(missing)):
            found = _issue_times(database.edge(select_named(ISSUE, ["issued"], batch, "target"), start, stop))
            # The first release's forecasts are only in EVERY, which a busy InfluxDB 3 reads an hour or so at a time.
            since = min(found.values()) + 1 if {site for site, _ in found} == set(batch) else start
            with suppress(TooMuch):
                older = database.edge(_first_leads(batch, "issued"), since, stop, shortest=shortest)
                found |= {key: max(time, found.get(key, time)) for key, time in _issue_times(older).items()}
            newest |= found
            missing -= {site for site, _ in found}
    return newest


def first_leads(database: Database, sites: Iterable[str], start: int, end: int) -> dict[Key, list[Issue]]:
    """The forecasts issued in this period, as far as their first step tells: without a horizon or a digest."""
    found = defaultdict(list)
    for rows in database.read(_first_leads(sites, "issued", "late"), start, end):
        site, target, lead = rows.group
        first = rows.numbers("issued") == rows.times
        for time, late in zip(rows.times[first].tolist(), rows.numbers("late")[first].tolist(), strict=True):
            found[site, target].append(Issue(time, int(lead) * MINUTE, 0, late != 0, -1))
    return found


def _first_leads(sites: Iterable[str], *fields: str) -> Selection:
    selection = select_named(EVERY, fields, sites, "target", "lead")
    return replace(selection, where=(*selection.where, ("lead", tuple(str(step // MINUTE) for step in STEPS))))


def _issue_times(edges: dict[tuple[str, ...], Rows]) -> dict[Key, int]:
    newest: dict[Key, int] = {}
    for (site, target, *_), rows in edges.items():
        if target and np.isfinite(issued := rows.numbers("issued")[0]):
            newest[site, target] = max(int(issued), newest.get((site, target), int(issued)))
    return newest


def read_rows(database: Database, key: Key, start: int, end: int) -> dict[int, ForecastRows]:
    """The forecasts of the steps that start in this period, by the length of their step."""
    names = ["basis", "overdue", "issued", "mean", "reference", "expected_error", *map(level_field, STANDARD_LEVELS)]
    table = _read_table(database, EVERY, key, names, start, end)
    # The first two fields came with a later format. A row that lacks another is no forecast of ours.
    times, leads, basis, overdue, issued, mean, reference, error, *bands = table[
        :, (np.abs(table[4:]) < 1e12).all(axis=0)
    ]
    quantiles = from_levels(np.column_stack(bands), STANDARD_LEVELS)
    every = ForecastRows(
        times.astype(int), leads.astype(int), quantiles, mean, reference, error, basis, 1.0 * (overdue == 1)
    )
    steps = issued + leads - times
    return {step: every.where(steps == step) for step in STEPS if step in steps}


def _read_table(database: Database, measurement: str, key: Key, names: Sequence[str], start: int, end: int) -> Floats:
    """(time, lead in seconds and each field; row)"""
    selection = select(measurement, names, [dict(zip(("site", "target"), key, strict=True))], "lead")
    parts = [
        [rows.times, np.full(len(rows.times), float(rows.group[-1]) * MINUTE), *map(rows.numbers, names)]
        for rows in (database.read_newest if measurement == EVERY else database.read)(selection, start, end)
        if rows.group[-1].isdecimal()
    ]
    return np.hstack([np.empty((2 + len(names), 0)), *parts])
