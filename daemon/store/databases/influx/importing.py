"""Writes what `windecho import` has read, and makes sure that it is there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daemon.store.databases.batches import select
from daemon.store.databases.database import Database, Points
from forecasting.arrays import Mask
from forecasting.durations import DAY, format_time
from forecasting.errors import WindechoError


def import_points(database: Database, batch: Sequence[Points], overwrite: bool) -> None:
    """Where an overwrite may be lost, rows that would change stored ones are left out, and named after the rest."""
    left_out: list[int] = []
    batch = [_merged(points) for points in batch]
    if not overwrite and not database.keeps_overwrites():
        compared = [(points, *_compare(database, points)) for points in batch if len(points.times)]
        batch = [points.where(~stored) for points, stored, _ in compared]
        left_out = [time for points, _, differs in compared for time in points.times[differs].tolist()]
    database.write_all(batch)
    # Of several shards that one write makes, InfluxDB 1.6 now and then hides one until it is written again.
    if lacking := [points for points in batch if _lacks_a_day(database, points)]:
        database.write_all(lacking)
    if left_out:
        raise WindechoError(
            f"the new rows were imported, but not those that differ from stored ones: {len(left_out):,}, from "
            f"{format_time(min(left_out))} to {format_time(max(left_out))}. {database.name} does not promise that a "
            f'second write wins. Delete the table "{batch[0].measurement}" there and import everything again, or '
            "add --overwrite and accept that either version may be read"
        )


def _merged(points: Points) -> Points:
    """One row for each time and lead, with each field's last value."""
    keys = np.column_stack([points.times, *([] if points.leads is None else [points.leads])])
    _, firsts, places = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    if len(firsts) == len(keys):
        return points
    fields, places = {}, places.ravel()
    for name, values in points.fields.items():
        newest, filled = firsts.copy(), np.flatnonzero(np.isfinite(values))
        np.maximum.at(newest, places[filled], filled)
        fields[name] = values[newest[places]]
    return replace(points, fields=fields).where(np.isin(np.arange(len(keys)), firsts))


def _compare(database: Database, points: Points) -> tuple[Mask, Mask]:
    """Which rows are stored, and which of those have a value that the store lacks."""
    stored, differs = np.zeros((2, len(points.times)), bool)
    others = [tag for tag in database.tags(points.measurement) if tag not in points.tags]
    names = list(dict.fromkeys([*database.fields(points.measurement), *points.fields]))
    leads = [""] * len(points.times) if points.leads is None else map(str, points.leads.tolist())
    places = {key: row for row, key in enumerate(zip(leads, points.times.tolist(), strict=True))}
    period = int(points.times.min()), int(points.times.max()) + 1
    for rows in database.read(select(points.measurement, names, [points.tags], *others), *period):
        tags = dict(zip(others, rows.group[len(points.tags) :], strict=True))
        lead = tags.pop("lead", "")
        if not any(tags.values()):  # else it is another series
            ours = np.array([places.get((lead, time), -1) for time in rows.times.tolist()])
            ours, theirs = ours[ours >= 0], np.flatnonzero(ours >= 0)
            stored[ours] = True
            for name, values in points.fields.items():
                differs[ours] |= np.isfinite(values[ours]) & (values[ours] != rows.numbers(name)[theirs])
    return stored, differs


def _lacks_a_day(database: Database, points: Points) -> bool:
    if not points.fields or len(np.unique(points.times // DAY)) < 2:
        return False
    name, values = next(iter(points.fields.items()))
    period = int(points.times.min()), int(points.times.max()) + 1
    counts = database.daily_counts(select(points.measurement, [name], [points.tags]), *period)
    stored = {day for own in counts.values() for day in +own}
    return not stored.issuperset((points.times[np.isfinite(values)] // DAY).tolist())
