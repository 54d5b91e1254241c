"""Forecasts as points, and back."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.databases.batches import batches, select, select_named
from daemon.databases.database import Database, Points, Rows
from daemon.store.issue_points import Grounds, issue_points
from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR, MINUTE, format_duration
from forecasting.forecast import Forecast
from forecasting.models.quantiles import from_levels
from forecasting.scheduling.minutes import MinuteForecasts
from forecasting.scoring.calibration import Basis
from forecasting.scoring.pairs import ForecastRows
from forecasting.series import STANDARD_LEVELS, STEPS, Series

LATEST, EVERY, WARNING = "wind_forecast_latest", "wind_forecast", "wind_warning"
REPLACED = "wind_forecast_replaced"
EXTRAS = ("mean", "potential", "reference", "expected_error")
LOOK_BACK = 400 * DAY
_FIRST_LEADS = tuple(str(step // MINUTE) for step in STEPS)

Key = tuple[str, str]  # site, target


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


def level_field(level: float) -> str:
    """0.025 is q025, 0.05 is q05, 0.1 is q10."""
    return "forecast" if level == 0.5 else "q" + f"{level:.6f}"[2:].rstrip("0").ljust(2, "0")


_LIMITED = (*map(level_field, STANDARD_LEVELS), "mean", "basis")
_UNLIMITED = tuple(f"unlimited_{name}" for name in _LIMITED)


def _to_table(forecast: Forecast) -> Floats:
    """(lead, each level and then each of EXTRAS)"""
    return np.column_stack([forecast.quantiles, *(getattr(forecast, name) for name in EXTRAS)]).astype(np.float64)


def from_table(
    series: Series, issued: int, model: str, table: Floats, warnings: dict[tuple[str, int], float]
) -> Forecast:
    levels = len(series.levels)
    extras = dict(zip(EXTRAS, table.T[levels:], strict=True))
    return Forecast(series, issued, model, table[:, :levels], warnings=warnings, **extras)


def table_fields(series: Series) -> list[str]:
    return [*map(level_field, series.levels), *EXTRAS]


def write_forecasts(database: Database, forecasts: Sequence[SiteForecast]) -> list[Refused]:
    refused: list[Refused] = []
    for batch in batches(forecasts, lambda made: made.forecast.issued):
        stored = _stored_latest(database, batch)
        owned = [(made, points) for made in batch for points in _points(made, stored[made.key])]
        reasons = database.write([points for _, points in owned])
        refused += {owned[i][0].key: Refused(owned[i][0], reason) for i, reason in reasons.items()}.values()
    return refused


def _stored_latest(database: Database, batch: list[SiteForecast]) -> dict[Key, list[Rows]]:
    """What LATEST holds for these steps. In a replay or a second delivery, some of it is as new or newer."""
    start = batch[0].forecast.issued
    end = start + max(made.forecast.series.horizon for made in batch)
    selection = select_named(LATEST, ["issued", "late"], [made.site for made in batch], "target")
    stored = defaultdict(list)
    for rows in database.read(selection, start, end):
        stored[rows.group[0], rows.group[1]].append(rows)
    return stored


def _points(made: SiteForecast, stored: list[Rows]) -> list[Points]:
    forecast = made.forecast
    times, tags = forecast.times, {"site": made.site, "target": forecast.series.target}
    stored_issue, stored_late = np.full((2, len(times)), np.nan)  # by lead
    for rows in stored:
        _, ours, theirs = np.intersect1d(times, rows.times, return_indices=True)
        stored_issue[ours], stored_late[ours] = rows.numbers("issued")[theirs], rows.numbers("late")[theirs]
    was_on_time = ((stored_issue == forecast.issued) & (stored_late == 0)).any()
    if made.late and was_on_time and (stored_issue >= forecast.issued).all():
        return []  # what was issued on time stands, even if a rebuilt model would now say otherwise
    late, newest = made.late and not was_on_time, ~(stored_issue > forecast.issued)

    fields: dict[str, NDArray[Any]] = dict(zip(table_fields(forecast.series), _to_table(forecast).T, strict=True))
    for name, value in (("issued", int(forecast.issued)), ("model", forecast.model), ("late", bool(late))):
        fields[name] = np.full(len(times), value)

    points = []
    for (kind, within), chance in forecast.warnings.items():
        own = tags | {"kind": kind, "within": format_duration(within)}
        points.append(Points(WARNING, own, times[:1], {"probability": np.array([chance], np.float64)}))
    for_scores = {"overdue": np.full(len(times), bool(late and made.overdue))}
    every = fields | for_scores | ({} if forecast.basis is None else {"basis": forecast.basis.astype(np.int64)})
    every |= _unlimited_fields(forecast)
    if made.grounds:
        points.append(issue_points(made.site, int(forecast.issued), made.grounds))
    leads = (times - forecast.issued + forecast.series.step) // MINUTE
    if made.replaced:
        old = dict(zip(_LIMITED, _without_limits(made.replaced.forecast), strict=True))
        old |= {"issued": fields["issued"], "start": times}
        points.append(Points(REPLACED, tags, np.full(len(times), made.replaced.until), old, leads))
    points.append(Points(EVERY, tags, times, every, leads))
    if newest.all():
        points.append(Points(LATEST, tags, times, fields))
    elif newest.any():
        points.append(Points(LATEST, tags, times[newest], {name: values[newest] for name, values in fields.items()}))
    return points


def _unlimited_fields(forecast: Forecast) -> dict[str, Floats]:
    """So that a schedule can be made under other limits. Every held-back lead has them, so none is ever left over."""
    if forecast.basis is None or not (held_back := forecast.basis == Basis.HELD_BACK).any():
        return {}
    columns = zip(_UNLIMITED, _without_limits(forecast), strict=True)
    return {name: np.where(held_back, column, np.nan) for name, column in columns}


def _without_limits(forecast: Forecast) -> Floats:
    """(each of _LIMITED, lead)"""
    free = forecast.unlimited or forecast
    assert free.basis is not None
    return np.vstack([free.standard_quantiles.T, free.mean, free.basis])


def read_minutes(database: Database, site: str, blank: MinuteForecasts, as_of: int) -> tuple[MinuteForecasts, bool]:
    """Each minute's newest forecast of power, without its limits, and whether the newest of them was overdue."""
    key, period = (site, "power"), (blank.start - HOUR + 1, int(blank.times[-1]) + 1)
    every = _read_table(database, EVERY, key, ["issued", "overdue", *_LIMITED, *_UNLIMITED], *period)
    every = every[:, every[2] <= as_of]
    (_, _, issued, overdue), (limited, unlimited) = every[:4], np.split(every[4:], 2)
    values = np.where((limited[-1] == Basis.HELD_BACK) & ~np.isnan(unlimited[0]), unlimited, limited)
    minutes = _with_rows(blank, every[:3], values)
    replaced = _read_table(database, REPLACED, key, ["issued", "start", *_LIMITED], as_of + 1, as_of + DAY)
    for until in np.unique(replaced[0])[::-1]:  # the first to be replaced after that time comes out on top
        _, leads, old_issued, starts, *old = replaced[:, (replaced[0] == until) & (replaced[2] <= as_of)]
        minutes = _with_rows(minutes, np.array([starts, leads, old_issued]), np.array(old))
    return minutes, bool((overdue[issued == issued.max(initial=0)] == 1).any())


def was_remade(database: Database, site: str, since: int, until: int) -> bool:
    return bool(_read_table(database, REPLACED, (site, "power"), ["issued"], since, until + 1).size)


def _with_rows(minutes: MinuteForecasts, places: Floats, values: Floats) -> MinuteForecasts:
    """`places` are the rows' times, leads and issue times, and `values` their fields of _LIMITED."""
    times, leads, issued = places
    table = np.column_stack([*values[:-1], issued, values[-1]])
    for step in STEPS:
        own = (issued + leads - times == step) & np.isfinite(table[:, :-1]).all(axis=1)
        minutes = minutes.with_steps(times[own].astype(np.int64), step, table[own])
    return minutes


def newest_issues(database: Database, names: Iterable[str], until: int) -> dict[Key, int]:
    newest: dict[Key, int] = {}
    missing = set(names)
    for start, end in ((until - 2 * DAY, until + 1), (until - LOOK_BACK, until - 2 * DAY + HOUR)):
        for batch in batches(sorted(missing)):
            selection = select_named(EVERY, ["issued"], batch, "target", "lead")
            selection = replace(selection, where=(*selection.where, ("lead", _FIRST_LEADS)))
            for (site, target, _), rows in database.edge(selection, start, end).items():
                if np.isfinite(issued := rows.numbers("issued")[0]):
                    newest[site, target] = max(int(issued), newest.get((site, target), int(issued)))
                    missing.discard(site)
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
        for rows in database.read(selection, start, end)
        if rows.group[-1].isdecimal()
    ]
    return np.hstack([np.empty((2 + len(names), 0)), *parts])
