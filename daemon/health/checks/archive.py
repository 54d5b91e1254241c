"""Finds a source whose past runs are unlike its new ones, so that training would learn the wrong power curve."""

from collections.abc import Mapping

import numpy as np

from daemon.health.finding import Finding, Findings
from daemon.settings import Site
from daemon.store import Store
from daemon.store.provided_runs import provided_runs
from daemon.store.weather_points import NAMED, WEATHER, edge_rows, measurement_of, stored_runs
from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR
from forecasting.readings.feeds import by_height, usable
from forecasting.readings.quantities import kind_of
from forecasting.steps import Steps
from forecasting.training import MAX_HISTORY
from forecasting.weather import Weather

OLD, RECENT = 30 * DAY, 7 * DAY  # the samples, from the source's first row and up to now
PART_LOAD = (0.2, 0.8)  # of capacity: where the power tells the wind speed
ENOUGH_HOURS = 24  # at part load, in each sample
ENOUGH_DAYS = 10  # of the old sample, to know the range of its daily means
OTHER_SIZE = 1.3  # a ratio of speeds that suggests another height or unit; 100 m to 10 m is about 1.5
OUT_OF_RANGE = 1.5  # this factor beyond the old sample's windiest or calmest day is suspect


def check_archive(store: Store, site: Site, runs: Mapping[str, Weather], now: int) -> Findings:
    """`runs` has each source's newest weather."""
    firsts: dict[tuple[str, str], tuple[int, int]] = {}
    for measurement in (WEATHER, NAMED) if runs else ():
        firsts |= edge_rows(store.database, [site.name], measurement, now - MAX_HISTORY, now, last=False)
    for name, run in runs.items():
        if (site.name, name) in firsts and (
            how := _difference(store, site, name, run, firsts[site.name, name][0], now)
        ):
            yield Finding(
                "warning",
                f'the past and the new runs of "{name}" differ: {how}. If a unit is wrong, correct it. Otherwise give '
                "the new runs a name of their own, with [site.weather_source.NAME] or "
                "`windecho import --weather --source NAME` (for a power forecast, `windecho import --outside NAME`)",
            )


def _difference(store: Store, site: Site, name: str, run: Weather, first: int, now: int) -> str | None:
    old = _stored(store, site, name, first, min(first + OLD, now))
    before, after = _main_speed(old), _main_speed(run.where(run.issued == run.issued.max()))
    if not before or not after:
        return None
    if before != after:
        return f"the past ones have {before}, and the new ones {after}"
    dated = [(site, source) for source in site.live_sources if source.name == name and not source.is_fetched]
    recent = Weather.join(provided_runs(store.farm, dated, now - RECENT, now)[site.name])
    if not dated:
        old, recent = old.where(old.times < now - RECENT), _stored(store, site, name, now - RECENT, now)
    then, lately = (_speed_at_part_load(store, site, sample, before) for sample in (old, recent))
    if max(then / lately, lately / then) > OTHER_SIZE:
        return f"at part load, the past ones say {then:.1f} m/s, and the new ones {lately:.1f}"
    daily, mean = _daily_means(old, before), float(np.nanmean(usable(run, before)))
    if len(daily) >= ENOUGH_DAYS and not daily.min() / OUT_OF_RANGE <= mean <= daily.max() * OUT_OF_RANGE:
        return f"past days average {daily.min():.1f} to {daily.max():.1f} m/s, and the new run {mean:.1f}"
    return None


def _stored(store: Store, site: Site, name: str, start: int, end: int) -> Weather:
    parts = stored_runs(store.database, [site.name], start, end, [measurement_of(name, False)])[site.name]
    return Weather.join(parts).by_source().get(name, Weather())


def _main_speed(runs: Weather) -> str | None:
    """The speed column nearest to hub height, among those that most rows have."""
    counts = {name: np.isfinite(usable(runs, name)).sum() for name in runs.columns if kind_of(name) == "wind_speed"}
    return next((name for name in by_height(counts) if counts[name] > max(counts.values()) / 2), None)


def _speed_at_part_load(store: Store, site: Site, runs: Weather, column: str) -> float:
    """The source's speed while the farm is at part load, which does not vary by season. NaN with too few readings."""
    if not len(runs) or "power" not in site.targets:
        return np.nan
    start, rows = int(runs.times.min()) // site.step * site.step, runs.times // site.step
    steps = store.steps([site], start, (int(rows.max()) + 1) * site.step)[site.name]
    if not isinstance(steps, Steps):
        return np.nan
    load, speeds = (
        steps.column("power")[rows - start // site.step] / site.capacity_at(runs.times),
        usable(runs, column),
    )
    telling = (load > PART_LOAD[0]) & (load < PART_LOAD[1]) & (speeds > 0)
    enough = len(np.unique(runs.times[telling] // HOUR)) >= ENOUGH_HOURS
    return float(speeds[telling].mean()) if enough else np.nan


def _daily_means(runs: Weather, column: str) -> Floats:
    speeds = usable(runs, column)
    days = np.unique(runs.times[np.isfinite(speeds)] // DAY, return_inverse=True)[1]
    return np.bincount(days, speeds[np.isfinite(speeds)]) / np.bincount(days)
