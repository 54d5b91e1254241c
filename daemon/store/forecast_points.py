"""Forecasts as points."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.store.databases.batches import batches
from daemon.store.databases.database import END_OF_TIME, Database, Points
from daemon.store.databases.versions import next_version
from daemon.store.forecast_fields import (
    BY_ISSUE,
    EVERY,
    LATEST,
    LIMITED,
    REPLACED,
    WARNING,
    level_field,
    table_fields,
    to_table,
    unlimited_fields,
    without_limits,
)
from daemon.store.issue_points import ISSUE, Grounds, Issue, Key, issue_fields, read_issues
from daemon.store.stored_forecasts import first_leads
from forecasting.durations import DAY, HOUR, MINUTE, format_duration
from forecasting.forecast import Forecast
from forecasting.retention import is_kept, is_stored_thinned

NEWEST_WITHIN = DAY  # how far back a query of BY_ISSUE for the newest forecast may look

Fields = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Replaced:
    """An earlier version of a forecast, and when another of the same issue time took its place."""

    forecast: Forecast
    until: int


@dataclass(frozen=True)
class SiteForecast:
    site: str
    forecast: Forecast
    late: bool = False  # made a step or more after its issue time
    overdue: bool = False  # late, and not a replay's
    grounds: Grounds | None = None  # of power
    replaced: Replaced | None = None

    @property
    def key(self) -> Key:
        return self.site, self.forecast.series.target


class Refused(NamedTuple):
    """Some or all of this forecast's points can never be written."""

    forecast: SiteForecast
    reason: str


def write_forecasts(database: Database, forecasts: Sequence[SiteForecast]) -> list[Refused]:
    refused: list[Refused] = []
    for batch in batches(forecasts, lambda made: made.forecast.issued):
        stored = _stored_issues(database, batch)
        owned = [(made, points) for made in batch for points in _points(made, stored[made.key])]
        failed = _write(database, [pair for pair in owned if pair[1].measurement != ISSUE])
        # Last, since its point says that a forecast is stored whole.
        whole = [(made, points) for made, points in owned if points.measurement == ISSUE and made.key not in failed]
        refused += (failed | _write(database, whole)).values()
    return refused


def _write(database: Database, owned: list[tuple[SiteForecast, Points]]) -> dict[Key, Refused]:
    reasons = database.write([points for _, points in owned])
    return {owned[place][0].key: Refused(owned[place][0], reason) for place, reason in reasons.items()}


def _stored_issues(database: Database, batch: list[SiteForecast]) -> dict[Key, list[Issue]]:
    """Those around this issue time. In a replay or a second delivery, some are as new or newer."""
    issued, horizon = batch[0].forecast.issued, max(made.forecast.series.horizon for made in batch)
    end = issued + max(horizon, NEWEST_WITHIN + MINUTE)
    stored = read_issues(database, [made.site for made in batch], issued - NEWEST_WITHIN, end)
    # A replay may meet the first release's forecasts, which have no point in ISSUE.
    if replayed := [made.site for made in batch if made.late and not made.overdue]:
        for key, issues in first_leads(database, replayed, issued, issued + horizon).items():
            known = {issue.issued for issue in stored[key]}
            stored[key] += [issue for issue in issues if issue.issued not in known]
    return stored


def _points(made: SiteForecast, stored: list[Issue]) -> list[Points]:
    forecast, series = made.forecast, made.forecast.series
    before = max((issue for issue in stored if issue.issued == forecast.issued), default=None)
    if made.late and before and not before.late:
        return []  # what was issued on time stands, even if a rebuilt model would now say otherwise

    times, tags = forecast.times, {"site": made.site, "target": series.target}
    latest = dict(zip(table_fields(series), to_table(forecast).T, strict=True)) | forecast.last_columns()
    latest |= _repeated({"issued": int(forecast.issued), "model": forecast.model, "late": bool(made.late)}, len(times))
    every = latest | _repeated({"overdue": bool(made.late and made.overdue)}, len(times)) | unlimited_fields(forecast)
    if forecast.basis is not None:
        every["basis"] = forecast.basis.astype(np.int64)
    summary = _repeated({**issue_fields(forecast, made.grounds), "late": bool(made.late)}, 1)
    digest = zlib.crc32(b"".join(values.tobytes() for values in (*every.values(), *summary.values())))
    time = int(forecast.issued)
    if before:
        time = before.time if before.digest == digest else next_version(before.time)
    issue = Issue(time, series.step, series.horizon, made.late, digest)
    newest = times < min((other.issued for other in stored if other.issued > issue.issued), default=END_OF_TIME)
    return [
        *_warnings(forecast, tags),
        *([_replaced(made.replaced, tags, issue)] if made.replaced else []),
        _history(Points(EVERY, tags, times, every, issue.leads), issue, stored),
        Points(LATEST, tags, times, latest).where(newest),
        _by_issue(forecast, latest, tags, issue),
        *_ended_leads(issue, max((other for other in stored if other.horizon), default=issue), tags),
        Points(ISSUE, tags, np.array([time]), summary | _repeated({"digest": digest}, 1)),
    ]


def _history(points: Points, issue: Issue, stored: list[Issue]) -> Points:
    version = issue.time - issue.issued
    # Far leads may be left to an earlier forecast only if there is one, and no limit has changed since.
    before = (issue.issued - issue.step, issue.step, issue.horizon)
    follows = any((other.issued, other.step, other.horizon) == before for other in stored)
    if follows and not version and is_stored_thinned(issue.step, issue.horizon):
        points = points.where(is_kept(issue.issued, issue.leads * MINUTE, issue.step))
    # Just after the step has changed, a forecast with the other step may have the same leads for the same times.
    shared = any(o.step != issue.step and o.issued - o.step == issue.issued - issue.step for o in stored)
    return replace(points, overwrite=version + 1) if version or shared else points


def _warnings(forecast: Forecast, tags: dict[str, str]) -> list[Points]:
    return [
        Points(
            WARNING,
            tags | {"kind": kind, "within": format_duration(within)},
            np.array([forecast.issued]),
            {"probability": np.array([chance], np.float64)},
        )
        for (kind, within), chance in forecast.warnings.items()
    ]


def _replaced(old: Replaced, tags: dict[str, str], issue: Issue) -> Points:
    times = old.forecast.times
    fields = dict(zip(LIMITED, without_limits(old.forecast), strict=True))
    fields |= {"issued": np.full(len(times), issue.issued), "start": times}
    return Points(REPLACED, tags, np.full(len(times), old.until), fields, issue.leads)


def _by_issue(forecast: Forecast, latest: Fields, tags: dict[str, str], issue: Issue) -> Points:
    series, shown = forecast.series, issue.shown
    fields = {name: latest[name] for name in (*map(level_field, series.levels), "mean", "issued")}
    points = Points(BY_ISSUE, tags, np.full(series.leads, issue.time), fields | {"start": forecast.times}, issue.leads)
    points = points.where(np.isin(np.arange(series.leads), shown)) if len(shown) < series.leads else points
    if series.target != "power":
        return points
    energy = np.add.reduceat(latest["mean"], shown) * series.step / HOUR  # until the next point's start
    return replace(points, fields={**points.fields, "energy": energy})


def _ended_leads(issue: Issue, other: Issue, tags: dict[str, str]) -> list[Points]:
    """Marks the leads that only the older of two forecasts has, so that each lead's last point is the newer one's."""
    older, newer = sorted((issue, other))
    if (older.step, older.horizon) == (newer.step, newer.horizon):
        return []
    leads = np.setdiff1d(older.leads[older.shown], newer.leads[newer.shown])
    return [Points(BY_ISSUE, tags, np.full(len(leads), newer.time), _repeated({"start": 0}, len(leads)), leads)]


def _repeated(values: Mapping[str, Any], count: int) -> Fields:
    return {name: np.full(count, value) for name, value in values.items()}
