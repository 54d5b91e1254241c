"""Tries each of a site's sources of weather, and each outside forecast."""

from collections.abc import Hashable

import numpy as np

from daemon.checks.archive import check_archive
from daemon.checks.finding import Finding, Findings
from daemon.ingest.schema import check_live_source
from daemon.settings import Site
from daemon.settings.weather_table import BEST_MATCH, LiveSource
from daemon.sources import openmeteo
from daemon.sources.rate_limit import Postponed
from daemon.store import Store
from daemon.store.provided_runs import provided_runs
from daemon.store.weather_points import MEASUREMENTS, OUTSIDE, edge_rows
from forecasting.arrays import Mask
from forecasting.durations import DAY, HOUR, format_time
from forecasting.errors import WindechoError
from forecasting.readings.quantities import QUANTITIES, is_sentinel, kind_of
from forecasting.training import MAX_HISTORY
from forecasting.weather import DEFAULT_SOURCE, Weather

_USEFUL = ("wind_direction", "temperature", "pressure", "humidity")
MOST_IMPOSSIBLE = 0.1  # of an outside forecast's values


def check_sources(store: Store, site: Site, now: int, ask_provider: bool, thorough: bool) -> Findings:
    """With `thorough`, their past is tried too, which is too slow for a daemon's daily check of a fleet."""
    stored, runs, down = store.weather([site], now, now)[site.name].by_source(), {}, set[Hashable]()
    for source in site.live_sources:
        if source.model and (not ask_provider or openmeteo.server_of(source) in down):
            continue
        try:
            runs[source.name] = run = _live_run(store, site, source, now)
        except WindechoError as error:
            if isinstance(error, openmeteo.Unreachable | Postponed):
                down.add(openmeteo.server_of(source))
            text = f"{_label(source.name, source.is_outside)}: " * (source.name != DEFAULT_SOURCE) + str(error)
            yield Finding("warning", text) if isinstance(error, Postponed) else Finding("failed", text, "weather")
            continue
        newest = run if source.settings.issued and not source.model else stored.get(source.name, Weather())
        yield from _describe(site, source.name, run, newest, now, quiet=source.model == BEST_MATCH)
    for name, run in stored.items():
        if name not in site.live_source_names and _says_something(run).any():
            runs[name] = run
            yield from _describe(site, name, run, run, now)
    if thorough:
        yield from _ended(store, site, now, {*runs, *site.live_source_names})
        yield from _plans([source for source in site.live_sources if source.name in runs], now)
        yield from check_archive(store, site, {name: run for name, run in runs.items() if not _is_outside(run)}, now)
    if not runs and not site.live_sources:
        yield Finding(
            "warning",
            "no weather forecast, so little can be known a day ahead. "
            "Add [site.weather]: it needs no past runs, and counts from the first day",
        )


def _live_run(store: Store, site: Site, source: LiveSource, now: int) -> Weather:
    if source.model:
        return openmeteo.current_run(source, site.horizon, now, can_wait=True)
    check_live_source(store.farm, site.name, source, whole=True)
    run = Weather.join(provided_runs(store.farm, [(site, source)], now, now + site.horizon + HOUR, now)[site.name])
    if not _says_something(run).any():
        what = "power" if source.is_outside else "wind speeds"
        raise WindechoError(
            f'measurement "{source.settings.measurement}" has no run with {what} for the time ahead. '
            f"Check that it is being filled, and fields and issued under [site.{source.table}]"
        )
    return run


def _describe(site: Site, name: str, run: Weather, newest: Weather, now: int, quiet: bool = False) -> Findings:
    """`newest` holds the runs that a forecast would use now. With `quiet`, missing fields are not named."""
    label, reach = _label(name, _is_outside(run)), int(run.times[_says_something(run)].max())
    issues = newest.issued[newest.issued <= now]
    facts = [f"{label} reaches to {format_time(reach)}"]
    facts.append(f"its newest run is of {format_time(int(issues.max()))}" if len(issues) else "no run is stored yet")
    kinds = {kind_of(column) for column, values in run.columns.items() if np.isfinite(values).any()}
    if (missing := [kind for kind in _USEFUL if kind not in kinds]) and not _is_outside(run) and not quiet:
        facts.append(f"it has no {', '.join(missing)}")
    yield Finding("ok", "; ".join(facts))
    if run.issued.min() > now:
        yield Finding("warning", f"{label}: its runs are issued in the future, and unused until then. Check issued")
    if _is_outside(run):
        power = run.column("power")
        shares = (power / site.capacity_at(run.times))[np.isfinite(power) & ~is_sentinel(power)]
        if len(shares) and np.mean(shares > QUANTITIES["power"].high) > MOST_IMPOSSIBLE:
            cure = 'Give its unit, such as units = { power = "kW" }, or import it again with the right one'
            yield Finding("warning", f"{label} is far above the capacity. {cure}", "weather")


def _ended(store: Store, site: Site, now: int, present: set[str]) -> Findings:
    """The imported sources that say nothing of the time ahead."""
    for measurement in MEASUREMENTS:
        edges = edge_rows(store.database, [site.name], measurement, now - MAX_HISTORY, now, last=True)
        for (_, name), (last, _) in sorted(edges.items()):
            if name not in present:
                label = _label(name, measurement == OUTSIDE)
                yield Finding("warning", f"{label} ends at {format_time(last)}, and no setting brings new runs of it")


def _plans(sources: list[LiveSource], now: int) -> Findings:
    """Asks each server once for a day of its archive."""
    for source in {openmeteo.server_of(source): source for source in sources if openmeteo.has_archive(source)}.values():
        try:
            openmeteo.earlier_runs(source, 0, now - DAY, now)
        except (openmeteo.NoArchive, Postponed) as error:
            yield Finding("warning", str(error))
        except WindechoError as error:
            yield Finding("warning", f"earlier runs cannot be back-filled now: {error}")
        else:
            yield Finding("ok", "Open-Meteo gives earlier runs, for training")


def _says_something(run: Weather) -> Mask:
    telling = [np.isfinite(values) for name, values in run.columns.items() if kind_of(name) in ("wind_speed", "power")]
    found: Mask = np.any([np.zeros(len(run), bool), *telling], axis=0)
    return found


def _is_outside(run: Weather) -> bool:
    return "power" in run.columns


def _label(name: str, is_outside: bool) -> str:
    return f'outside forecast "{name}"' if is_outside else name if name == DEFAULT_SOURCE else f'weather "{name}"'
