"""InfluxDB 3 may keep either of two writes to one series and time, so each overwrite has a copy at a time of its own.

Versions 1 and 2 get the copies too: their measurement is one that users may query, and a database may move to 3.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from daemon.store.databases.database import Database, Points, Rows, Selection
from daemon.store.databases.versions import first_version
from forecasting.durations import MINUTE

_COPIES = "{}_revised"


def copy_of(points: Points) -> Points:
    times = points.times + min(points.overwrite, MINUTE - 1)
    return replace(points, measurement=_COPIES.format(points.measurement), times=times)


def newest_rows(database: Database, selection: Selection, start: int, end: int) -> Iterator[Rows]:
    """Each point's newest copy or, if it has none, the point itself."""
    of_copies = replace(selection, measurement=_COPIES.format(selection.measurement))
    copies = list(database.read(of_copies, first_version(start - 1) + MINUTE, first_version(end - 1) + MINUTE))
    newest: dict[tuple[str, ...], dict[int, int]] = defaultdict(dict)  # by group: a point's time -> its copy's
    for time, group in sorted((time, rows.group) for rows in copies for time in rows.times.tolist()):
        newest[group][first_version(time)] = time
    for rows in database.read(selection, start, end):
        yield rows.where(~np.isin(rows.times, [*newest[rows.group]])) if rows.group in newest else rows
    for rows in copies:
        yield replace(rows, times=first_version(rows.times)).where(np.isin(rows.times, [*newest[rows.group].values()]))
