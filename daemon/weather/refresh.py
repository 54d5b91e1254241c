"""Brings each source's new runs into the store, stamped with the time at which we got them."""

import logging
import time
from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from daemon.settings import Site
from daemon.settings.weather_table import LiveSource
from daemon.store.databases.batches import batches
from daemon.store.databases.database import StoreError
from daemon.store.provided_runs import SiteSource, provided_runs
from daemon.store.store import Store
from daemon.store.weather_points import NAMED, edge_rows, in_order, stored_runs, weather_points
from daemon.weather.backfill import NotStored, backfill, backfill_start
from daemon.weather.providers.provider import (
    ModelFailure,
    NoArchive,
    Postponed,
    Unreachable,
    has_archive,
    provider_of,
    run_length,
    server_of,
    timetable_of,
)
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.errors import WindechoError
from forecasting.weather import CONTEXT, Weather

log = logging.getLogger(__name__)
SLACK = 5 * MINUTE  # a call that comes a little early counts as due
GLIMPSE = 6 * HOUR  # this much of the time ahead is read, to find a source's newest run and tell it from another

# By source or server, the time before which it is not asked again. Losing this costs only an extra call.
_rests: WeakKeyDictionary[Store, dict[Hashable, int]] = WeakKeyDictionary()


def refresh_weather(store: Store, sites: Sequence[Site], now: int) -> dict[str, WindechoError]:
    """Does only what is due, and gives the failures by site. `now` must be the real time."""
    sources = [(site, source) for site in sites for source in site.live_sources if source.is_fetched]
    refresh = _Refresh(store, now)
    try:
        refresh.run(sources)
    except StoreError as error:
        return {site.name: error for site, _ in sources} | refresh.failures()
    return refresh.failures()


class _Refresh:
    """One round of fetching. A failure affects only its source, except a StoreError of our own database."""

    def __init__(self, store: Store, now: int) -> None:
        self._store, self._now, self._started = store, now, time.monotonic()
        self._rests = _rests.setdefault(store, {})
        self._errors: dict[str, dict[str, WindechoError]] = defaultdict(dict)  # by site and source
        self._down: dict[Hashable, WindechoError] = {}  # by server, or server and model

    def run(self, sources: Sequence[SiteSource]) -> None:
        known = self._stored(sources, self._now, self._now + GLIMPSE)
        due = [(site, source) for site, source in sources if self._is_due(site, source, known[site.name, source.name])]
        for batch in batches(
            ((site, source) for site, source in due if not source.model), lambda pair: pair[0].horizon
        ):
            self._copy(batch)
        for site, source in due:
            if source.model:
                self._fetch(site, source, known[site.name, source.name])
        self._fill_past(sources)  # only after all the live runs

    def failures(self) -> dict[str, WindechoError]:
        return {site: _as_one(errors) for site, errors in self._errors.items()}

    def _stamp(self) -> int:
        """The present minute, rounded up. A fleet's calls take minutes, and a run must not seem known too early."""
        minutes = -(-self._now // MINUTE) + int(time.monotonic() - self._started) // MINUTE
        return minutes * MINUTE

    def _stored(self, sources: Sequence[SiteSource], start: int, end: int) -> dict[tuple[str, str], Weather]:
        """By site and source, in order of issue."""
        found: dict[tuple[str, str], Weather] = defaultdict(Weather)
        names = list(dict.fromkeys(site.name for site, _ in sources))
        for name, parts in stored_runs(self._store.database, names, start, end).items():
            runs = in_order(Weather.join(parts))
            found |= {
                (name, source): own for source, own in runs.where(runs.issued <= self._stamp()).by_source().items()
            }
        return found

    def _is_due(self, site: Site, source: LiveSource, known: Weather) -> bool:
        newest, now = int(known.issued.max(initial=0)), self._stamp()
        if -(-newest // HOUR) == -(-now // HOUR) or self._is_resting((site.name, source.name)):
            return False  # two runs of one hour would share their points
        if not (timetable := timetable_of(source)):
            return now >= newest + source.settings.every - SLACK
        # Each run is fetched as it comes out, so that live and back-filled runs have the same age at their stamps.
        return newest < timetable.newest_run(self._now, source.settings.every)

    def _is_resting(self, key: Hashable) -> bool:
        return 0 < self._rests.get(key, 0) - self._now <= DAY

    def _copy(self, sources: Sequence[SiteSource]) -> None:
        """Copies the runs of providers that overwrite their rows. The sites in `sources` all have the same horizon."""
        now, horizon = self._stamp(), sources[0][0].horizon
        last = now + horizon + CONTEXT
        known = self._stored(sources, now - CONTEXT, last + 1)
        for alike in batches(sources, lambda pair: pair[1].settings.measurement):
            try:
                found = provided_runs(self._store.farm, alike, now - CONTEXT, now + run_length(horizon), now)
            except StoreError as error:
                for site, source in alike:
                    self._errors[site.name][source.name] = error
                continue
            for site, source in alike:
                run = Weather.join(found[site.name]).by_source().get(source.name, Weather())
                # Copying the same rows again would make a provider that has stopped look alive.
                if not _is_known(run.where(run.times <= last), known[site.name, source.name]):
                    self._write(site, source, run)

    def _fetch(self, site: Site, source: LiveSource, known: Weather) -> None:
        try:
            self._check_up(source, "live")
            run = provider_of(source).current_run(source, site.horizon, self._stamp())
        except WindechoError as error:
            self._fail(site, source, error, "live")
            return
        glimpse = run.where((run.times >= self._now) & (run.times < self._now + GLIMPSE))
        if not (timetable := timetable_of(source)) or not len(glimpse) or not _is_known(glimpse, known):
            self._write(site, source, run)
            return
        # The new run is late: look once more in an hour, and then wait for the next.
        every = source.settings.every
        expected = timetable.newest_run(self._now, every)
        again = self._now + HOUR if self._now < expected + HOUR else expected + timetable.period(every)
        self._rests[site.name, source.name] = again

    def _write(self, site: Site, source: LiveSource, run: Weather) -> None:
        if refused := self._store.database.write(weather_points(site.name, run, resolution=HOUR)):
            reason = f"{self._store.database.name} refused some of the points: {next(iter(refused.values()))}"
            self._errors[site.name][source.name] = WindechoError(reason)

    def _fill_past(self, sources: Sequence[SiteSource]) -> None:
        wanted = [
            (site, source)
            for site, source in sources
            if has_archive(source)
            and source.name not in self._errors.get(site.name, ())
            and not self._is_resting((site.name, source.name, source.service.backfill))
            and not self._is_resting(server_of(source))
        ]
        for batch in batches(wanted, lambda pair: pair[1].service.backfill):
            names, start = {site.name for site, _ in batch}, backfill_start(batch[0][1], self._now)
            oldest = edge_rows(self._store.database, list(names), NAMED, start, self._now + GLIMPSE, last=False)
            for site, source in batch:
                if (site.name, source.name) in oldest and not self._is_resting(server_of(source)):
                    self._backfill(site, source, oldest[site.name, source.name])

    def _backfill(self, site: Site, source: LiveSource, oldest: tuple[int, int]) -> None:
        key = site.name, source.name, source.service.backfill
        try:
            self._check_up(source, "archive")
            backfill(self._store, site, source, oldest, self._now)
            self._rests[key] = self._now + DAY
        except StoreError:
            raise
        except Postponed as error:
            self._down["archive", server_of(source)] = error
        except NoArchive as error:
            self._rests[server_of(source)] = self._now + DAY  # the plan may change
            _warn_once(str(error))
        except WindechoError as error:
            if isinstance(error, NotStored):
                self._rests[key] = self._now + DAY
            self._fail(site, source, error, "archive")

    def _check_up(self, source: LiveSource, api: str) -> None:
        """Raises the error of an earlier call to the same server or model, to spare a call that would fail too."""
        server = server_of(source)
        if error := self._down.get((api, server)) or self._down.get((api, server, source.model)):
            raise error.with_traceback(None)

    def _fail(self, site: Site, source: LiveSource, error: WindechoError, api: str) -> None:
        server = server_of(source)
        if isinstance(error, Unreachable | Postponed):
            self._down[api, server] = error
            if api == "live":
                self._down["archive", server] = Postponed("live runs come first")
        elif isinstance(error, ModelFailure):
            self._down[api, server, source.model] = error
        self._errors[site.name][source.name] = error if api == "live" else WindechoError(f"earlier runs: {error}")


def _is_known(run: Weather, known: Weather) -> bool:
    """Whether each row equals the newest that is known for its time."""
    newest = {time: row for row, time in enumerate(known.times.tolist())}  # rows are in order of issue
    rows = [newest.get(time, -1) for time in run.times.tolist()]
    return -1 not in rows and all(
        np.array_equal(values, known.column(name)[rows], equal_nan=True) for name, values in run.columns.items()
    )


def _as_one(errors: dict[str, WindechoError]) -> WindechoError:
    """One error for a site, which names together the sources that failed in the same way."""
    sources = defaultdict(list)
    for source, error in errors.items():
        sources[str(error)].append(f'"{source}"')
    return WindechoError("; ".join(f"{', '.join(names)}: {text}" for text, names in sources.items()))


@cache
def _warn_once(message: str) -> None:
    log.warning("%s", message)
