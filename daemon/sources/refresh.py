"""Brings new weather runs into the store, stamped with the time at which we got them."""

from collections.abc import Sequence

import numpy as np

from daemon.databases.batches import select_named
from daemon.databases.database import StoreError
from daemon.settings import Site
from daemon.sources import openmeteo
from daemon.store.provided_runs import provided_runs
from daemon.store.store import Store
from daemon.store.weather_points import WEATHER, stored_runs, weather_points
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.errors import WindechoError
from forecasting.weather import CONTEXT, Weather

SLACK = 5 * MINUTE  # a call that comes a little early counts as due
DAYS_PER_CALL = 90


def refresh_weather(store: Store, sites: Sequence[Site], now: int) -> dict[str, WindechoError]:
    """Does only what is due, and gives the failures by site. `now` must be the real time."""
    now = -(-now // MINUTE) * MINUTE
    sites = [site for site in sites if site.weather.live and not site.weather.issued]
    if not sites:
        return {}
    try:
        stored = stored_runs(store.database, [site.name for site in sites], now, now + 6 * HOUR)
    except StoreError as error:
        return {site.name: error for site in sites}
    issues = {name: Weather.join(runs).issued for name, runs in stored.items()}
    newest = {name: times[times <= now].max(initial=0) for name, times in issues.items()}
    due = [site for site in sites if now >= newest.get(site.name, 0) + site.weather.every - SLACK]

    failures: dict[str, WindechoError] = {}
    for work in (_take_run, _backfill):  # every site's present before any site's past
        for site in due:
            try:
                if site.name not in failures:
                    work(store, site, now)
            except StoreError as error:
                return {each.name: error for each in due} | failures
            except openmeteo.Unreachable as error:
                alike = [each for each in due if each.weather.provider and each.weather.url == site.weather.url]
                failures |= {each.name: error for each in alike[alike.index(site) :]}
            except WindechoError as error:
                failures[site.name] = error
    return failures


def _take_run(store: Store, site: Site, now: int) -> None:
    if site.weather.provider:
        run = openmeteo.current_run(site.weather, site.horizon, now)
    else:
        # The provider overwrites its rows, so only a copy can tell later what was known now.
        end = now + openmeteo.run_length(site.horizon)
        run = Weather.join(
            provided_runs(store.farm, [(site, site.feeds[0])], now - CONTEXT, end, issued=now)[site.name]
        )
        if _is_known(
            run.where(run.times <= now + site.horizon + CONTEXT), store.weather([site], now, now - CONTEXT)[site.name]
        ):
            return  # or a provider that has stopped would look alive
    store.database.write_all(weather_points(site.name, run))


def _is_known(run: Weather, known: Weather) -> bool:
    """Whether each row equals the newest that is known for its time."""
    newest = {time: row for row, time in enumerate(known.times.tolist())}  # rows are in order of issue
    rows = [newest.get(time, -1) for time in run.times.tolist()]
    return -1 not in rows and all(
        np.array_equal(values, known.column(name)[rows], equal_nan=True) for name, values in run.columns.items()
    )


def _backfill(store: Store, site: Site, now: int) -> None:
    """Works backwards from the oldest run that is stored, so that it resumes after a failure."""
    start = -(-max(now - site.weather.backfill, openmeteo.ARCHIVE_START) // DAY) * DAY
    if not site.weather.provider or start >= now:
        return
    end = now
    for oldest in store.database.edge(select_named(WEATHER, ["issued"], [site.name]), start, now, last=False).values():
        end = int(oldest.numbers("issued")[0]) if oldest.times[0] > start else start
    while end > start:
        first = max(start, end - DAYS_PER_CALL * DAY)
        runs = openmeteo.earlier_runs(site.weather, site.horizon, first, end)
        store.database.write_all(weather_points(site.name, runs))
        end = first
