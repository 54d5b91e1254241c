"""Tries each of a site's sources of weather, and each outside forecast."""

from collections.abc import Container, Hashable

import numpy as np

from daemon.health.checks.archive import check_archive
from daemon.health.finding import Finding, Findings
from daemon.settings import Site
from daemon.settings.weather_table import BEST_MATCH, LiveSource
from daemon.store import Store
from daemon.store.ingest.schema import check_live_source
from daemon.store.provided_runs import provided_runs
from daemon.store.weather_points import MEASUREMENTS, OUTSIDE, edge_rows
from daemon.weather.providers.provider import (
    NoArchive,
    Postponed,
    Unreachable,
    has_archive,
    provider_of,
    server_of,
)
from daemon.weather.source_values import STUCK, Ahead, Stuck, is_outside, main_values, stuck_sources, values_ahead
from forecasting.arrays import Mask
from forecasting.durations import DAY, HOUR, format_time
from forecasting.errors import WindechoError
from forecasting.readings.quantities import QUANTITIES, is_sentinel, kind_of
from forecasting.training import MAX_HISTORY
from forecasting.weather import DEFAULT_SOURCE, Weather

_USEFUL = ("wind_direction", "temperature", "pressure", "humidity")
MOST_IMPOSSIBLE = 0.1  # of an outside forecast's values
TOO_WINDY = 20  # m/s, as the mean of the time ahead: a rare storm, but an ordinary day in km/h


def check_sources(store: Store, site: Site, now: int, unasked: Container[str] = (), thorough: bool = False) -> Findings:
    """No provider is asked for the sources in `unasked`, whose stored runs stand for them.

    With `thorough`, their past is tried too, which is too slow for a daemon's daily check of a fleet.
    """
    stored, series = store.weather([site], now, now)[site.name].by_source(), site.series(site.targets[0])
    runs, errors = _live_runs(store, site, now, unasked)
    live = {source.name: source for source in site.live_sources}
    # A call put off by the rate limit is no failure.
    postponed = any(isinstance(error, Postponed) for error in errors.values())
    for name, run in stored.items():
        stands_in = name not in live or name in unasked or (postponed and live[name].model)
        if stands_in and _gives_values(site, run):
            runs.setdefault(name, run)
    ahead = {name: values_ahead(run, series, now) for name, run in runs.items()}
    stuck = stuck_sources(ahead)
    # A source that is stuck for only a part of the time still works.
    one_works = any(np.ptp(own.values) > 0 if name in stuck else len(own.values) for name, own in ahead.items())
    for name, error in errors.items():
        yield _failure(live[name], error, one_works)
    for name, run in runs.items():
        source = live.get(name)
        model = source.model if source else None
        newest = run if source and not source.is_fetched else stored.get(name, Weather())
        yield from _describe(site, name, run, newest, now, quiet=model == BEST_MATCH)
        if name in stuck:
            yield _stuck(name, is_outside(run), stuck[name])
        if not model:  # a provider's units are known
            yield from _units(site, name, run, ahead[name])
        if source and source.is_fetched and not model and not store.farm.keeps_overwrites():
            yield _overwritten(source)
    if thorough:
        yield from _ended(store, site, now, {*runs, *site.live_source_names})
        yield from _plans([source for source in site.live_sources if source.name in runs], now)
        yield from check_archive(store, site, {name: run for name, run in runs.items() if not is_outside(run)}, now)
    if not runs and not site.live_sources:
        yield Finding(
            "warning",
            "no weather forecast, so little can be known a day ahead. "
            "Add [site.weather]: it needs no past runs, and counts from the first day",
        )


def _live_runs(
    store: Store, site: Site, now: int, unasked: Container[str]
) -> tuple[dict[str, Weather], dict[str, WindechoError]]:
    """By source. A server that is down is asked only once."""
    runs, errors, down = {}, {}, set[Hashable]()
    for source in site.live_sources:
        if source.model and (source.name in unasked or server_of(source) in down):
            continue
        try:
            runs[source.name] = _live_run(store, site, source, now)
        except WindechoError as error:
            errors[source.name] = error
            if isinstance(error, Unreachable | Postponed):
                down.add(server_of(source))
    return runs, errors


def _live_run(store: Store, site: Site, source: LiveSource, now: int) -> Weather:
    if source.model:
        return provider_of(source).current_run(source, site.horizon, now, can_wait=True)
    check_live_source(store.farm, site.name, source, whole=True)
    run = Weather.join(provided_runs(store.farm, [(site, source)], now, now + site.horizon + HOUR, now)[site.name])
    if not _gives_values(site, run):
        what = "a possible power" if source.is_outside else "possible wind speeds"
        raise WindechoError(
            f'measurement "{source.settings.measurement}" has no run with {what} for the time ahead. '
            f"Check that it is being filled, and fields, units and issued under [site.{source.table}]"
        )
    return run


def _failure(source: LiveSource, error: WindechoError, another_works: bool) -> Finding:
    text = f"{_label(source.name, source.is_outside)}: " * (source.name != DEFAULT_SOURCE) + str(error)
    if isinstance(error, Postponed):
        return Finding("warning", text)
    return Finding("warning" if another_works else "failed", text, "weather")


def _overwritten(source: LiveSource) -> Finding:
    return Finding(
        "warning",
        f"{_label(source.name, source.is_outside)} may be an old run: its provider overwrites its rows, and this "
        "version of InfluxDB may keep either write. Have the provider tag each run with its issue time, and set "
        f"issued under [site.{source.table}]",
        "weather",
    )


def _describe(site: Site, name: str, run: Weather, newest: Weather, now: int, quiet: bool = False) -> Findings:
    """`newest` holds the runs that a forecast would use now. With `quiet`, missing fields are not named."""
    if not (possible := _possible(site, run)).any():
        return
    label, last = _label(name, is_outside(run)), int(run.times[possible].max())
    issues = newest.issued[newest.issued <= now]
    facts = [f"{label} reaches to {format_time(last)}"]
    facts.append(f"its newest run is of {format_time(int(issues.max()))}" if len(issues) else "no run is stored yet")
    kinds = {kind_of(column) for column, values in run.columns.items() if np.isfinite(values).any()}
    if (missing := [kind for kind in _USEFUL if kind not in kinds]) and not is_outside(run) and not quiet:
        facts.append(f"it has no {', '.join(missing)}")
    yield Finding("ok", "; ".join(facts))
    if run.issued.min() > now:
        yield Finding("warning", f"{label}: its runs are issued in the future, and unused until then. Check issued")


def _stuck(name: str, outside: bool, stuck: Stuck) -> Finding:
    cure = "check its provider, and which field is read"
    if outside:
        text = f"The forecast follows it. Unless it knows of an outage, a limit or a calm, {cure}"
    else:
        text = f"The model leaves out weather that stays the same for {STUCK // HOUR} hours: {cure}"
    return Finding("warning", f"{_label(name, outside)} {stuck}. {text}", "weather")


def _units(site: Site, name: str, run: Weather, ahead: Ahead) -> Findings:
    label, again = _label(name, is_outside(run)), "or import it again with the right one"
    if _is_above_capacity(site, run):
        cure = f'Give its unit, such as units = {{ power = "kW" }}, {again}'
        yield Finding("warning", f"{label} is far above the capacity. {cure}", "weather")
    elif not is_outside(run) and len(ahead.values) and (mean := ahead.values.mean()) > TOO_WINDY:
        cure = f'Unless a storm is coming, give its unit, such as units = {{ wind_speed = "km/h" }}, {again}'
        yield Finding("warning", f"{label} averages {mean:.0f} m/s over the time ahead. {cure}", "weather")


def _ended(store: Store, site: Site, now: int, present: set[str]) -> Findings:
    """Reports the imported sources whose runs no longer reach the time ahead."""
    for measurement in MEASUREMENTS:
        edges = edge_rows(store.database, [site.name], measurement, now - MAX_HISTORY, now, last=True)
        for (_, name), (last, _) in sorted(edges.items()):
            if name not in present:
                label = _label(name, measurement == OUTSIDE)
                yield Finding("warning", f"{label} ends at {format_time(last)}, and no setting brings new runs of it")


def _plans(sources: list[LiveSource], now: int) -> Findings:
    """Finds whether the plan includes the archive, by asking each server once for one day of it."""
    for source in {server_of(source): source for source in sources if has_archive(source)}.values():
        try:
            provider_of(source).earlier_runs(source, 0, now - DAY, now)
        except (NoArchive, Postponed) as error:
            yield Finding("warning", str(error))
        except WindechoError as error:
            yield Finding("warning", f"earlier runs cannot be back-filled now: {error}")
        else:
            yield Finding("ok", f"{provider_of(source).NAME} gives earlier runs, for training")


def _possible(site: Site, run: Weather) -> Mask:
    return ~np.isnan(main_values(run, site.series(site.targets[0])))


def _gives_values(site: Site, run: Weather) -> bool:
    """Whether the run has any possible value. A power in the wrong unit counts, since it has a warning of its own."""
    return bool(_possible(site, run).any()) or _is_above_capacity(site, run)


def _is_above_capacity(site: Site, run: Weather) -> bool:
    power = run.column("power")
    shares = (power / site.capacity_at(run.times))[np.isfinite(power) & ~is_sentinel(power)]
    return bool(len(shares) and np.mean(shares > QUANTITIES["power"].high) > MOST_IMPOSSIBLE)


def _label(name: str, outside: bool) -> str:
    return f'outside forecast "{name}"' if outside else name if name == DEFAULT_SOURCE else f'weather "{name}"'
