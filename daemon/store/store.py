"""The one interface through which the daemon reads and writes, whichever database is behind it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

from daemon.settings import Site
from daemon.settings.source_table import Source
from daemon.settings.store_table import Connection, StoreSettings
from daemon.store import forecast_points, stored_forecasts
from daemon.store.condition_points import Noted, condition_points, read_noted
from daemon.store.databases.database import Database
from daemon.store.databases.sqlite import SQLite
from daemon.store.forecast_points import Refused, SiteForecast
from daemon.store.ingest.reader import Reader, reading_points
from daemon.store.ingest.schema import check_live_source, check_source
from daemon.store.issue_points import Grounds, Key, read_grounds
from daemon.store.limit_points import StoredLimit, limit_points, read_limits
from daemon.store.provided_runs import provided_runs
from daemon.store.schedule_points import Sending, read_schedules, read_sendings, schedule_points
from daemon.store.step_points import UnderstoodSteps, newest_steps, write_steps
from daemon.store.weather_points import MEASUREMENTS, OUTSIDE, check_kinds, in_order, stored_runs, weather_points
from forecasting.errors import WindechoError
from forecasting.readings import Readings
from forecasting.scheduling.minutes import MinuteForecasts
from forecasting.scheduling.schedule import Blocks, Schedule
from forecasting.scoring.pairs import ForecastRows
from forecasting.steps import Steps
from forecasting.weather import DEFAULT_SOURCE, Weather, weather_window


class Store:
    """Safe to share among threads. Any method raises StoreError while a database is down or turns us away."""

    def __init__(self, database: Database, farm: Database | None = None) -> None:
        self.database = database  # forecasts, warnings, steps, weather runs, limits and schedules
        self.farm = farm or database  # what others write: readings, and a provider's weather
        self._reader = Reader(self.farm)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()
        self.farm.close()

    def steps(
        self, sites: Sequence[Site], start: int, end: int, step: int | None = None, now: int | None = None
    ) -> dict[str, Steps | WindechoError]:
        """Unscreened steps, or what is wrong, by site. Given `now`, readings stamped after it are counted."""
        return self._reader.steps(sites, start, end, step, now)

    def history(self, site: Site, start: int, end: int, step: int | None = None) -> Steps:
        """One site's steps from its first reading in this period."""
        return self._reader.history(site, start, end, step)

    def daily_rows(self, sites: Sequence[Site], column: str, start: int, end: int) -> dict[str, Counter[int]]:
        """By site and Unix day, how many rows have this reading."""
        return self._reader.daily_rows(sites, column, start, end)

    def check_source(self, site: Site, targets: Iterable[str]) -> None:
        """Raises if a field that the site needs or maps is not there."""
        check_source(self.farm, site, targets)
        for source in site.live_sources:
            if source.name == DEFAULT_SOURCE:  # a fault in one of the named sources must not stop the site
                check_live_source(self.farm, site.name, source)

    def discover(self, source: Source, tag: str) -> list[str]:
        return self.farm.tag_values(source.measurement, tag, {})

    def weather(self, sites: Sequence[Site], known_at: int, since: int) -> dict[str, Weather]:
        """All sources' runs issued by `known_at`, with their rows from `since` as far as a forecast then looks."""
        until = {site.name: weather_window(known_at, site.horizon)[1] for site in sites}
        runs = self._runs(sites, since, max(until.values(), default=since) + 1, only_outside=False)
        return {name: _known(runs[name], known_at, last) for name, last in until.items()}

    def outside(self, sites: Sequence[Site], known_at: int, start: int, end: int) -> dict[str, Weather]:
        """The outside forecasts issued by `known_at`, with their rows from `start` up to but not including `end`."""
        runs = self._runs(sites, start, end, only_outside=True)
        return {site.name: _known(runs[site.name], known_at, end) for site in sites}

    def _runs(self, sites: Sequence[Site], start: int, end: int, only_outside: bool) -> dict[str, list[Weather]]:
        names = [site.name for site in sites]
        sources = [
            (site, source) for site in sites for source in site.live_sources if source.is_outside or not only_outside
        ]
        dated = [(site, source) for site, source in sources if source.settings.issued and not source.model]
        stored = stored_runs(self.database, names, start, end, [OUTSIDE] if only_outside else MEASUREMENTS)
        provided = provided_runs(self.farm, dated, start, end)
        return {name: stored[name] + provided[name] for name in names}

    def write_forecasts(self, issued: Sequence[SiteForecast]) -> list[Refused]:
        """Writing a forecast again changes nothing, and an older one never hides a newer one."""
        return forecast_points.write_forecasts(self.database, issued)

    def forecast_rows(self, key: Key, start: int, end: int) -> dict[int, ForecastRows]:
        """All forecasts of the steps that start in this period, by the length of their step."""
        return stored_forecasts.read_rows(self.database, key, start, end)

    def newest_issues(self, sites: Iterable[str], until: int) -> dict[Key, int]:
        return stored_forecasts.newest_issues(self.database, sites, until)

    def minute_forecasts(self, site: str, blank: MinuteForecasts, as_of: int) -> tuple[MinuteForecasts, bool]:
        """Each minute's newest forecast of power, without its limits, and whether the newest of them was overdue."""
        return stored_forecasts.read_minutes(self.database, site, blank, as_of)

    def was_remade(self, site: str, since: int, until: int) -> bool:
        """Whether a forecast of power took the place of one with the same issue time."""
        return stored_forecasts.was_remade(self.database, site, since, until)

    def grounds(self, site: str, issued: int) -> Grounds | None:
        return read_grounds(self.database, site, issued)

    def noted(self, sites: Iterable[str], start: int, end: int) -> dict[str, Noted]:
        """Each site's last notes for its schedules that were stored in this period."""
        return read_noted(self.database, sites, start, end)

    def write_noted(self, by_site: Mapping[str, Noted]) -> list[str]:
        """Gives the reasons for those that can never be stored."""
        return list(self.database.write(condition_points(by_site)).values())

    def limits(self) -> dict[str, tuple[StoredLimit, ...]]:
        """By site, with those that were removed."""
        return read_limits(self.database)

    def write_limit(self, site: str, limit: StoredLimit) -> None:
        self.database.write_all([limit_points(site, limit)])

    def sendings(self, site: str, start: int, end: int) -> list[Sending]:
        return read_sendings(self.database, site, start, end)

    def schedules(self, site: str, start: int, end: int) -> list[tuple[Sending, Blocks]]:
        return read_schedules(self.database, site, start, end)

    def write_schedule(self, site: str, slot: str, sending: Sending, schedule: Schedule) -> str | None:
        """Gives the reason if it can never be stored."""
        for points in schedule_points(site, slot, sending, schedule):  # in turn, so that none is listed without blocks
            if refused := self.database.write([points]):
                return refused[0]
        return None

    def write_steps(self, steps: Mapping[Key, UnderstoodSteps], replayed: bool = False) -> list[str]:
        """Gives the reasons for those that can never be stored."""
        return write_steps(self.database, steps, replayed)

    def newest_steps(self, sites: Iterable[str], start: int, end: int) -> dict[Key, int]:
        return newest_steps(self.database, sites, start, end)

    def write_readings(self, site: Site, readings: Readings, overwrite: bool = False) -> None:
        """`overwrite` changes stored rows even where the database may keep the old ones."""
        if self.farm is not self.database:
            raise WindechoError("[store.readings] is only read. Import with settings whose [store] is that database")
        batch = reading_points(site, readings)
        self.database.create()
        self.database.import_points(batch, overwrite)

    def write_weather(self, site: str, weather: Weather, overwrite: bool = False) -> None:
        """Each source under its name. One with the column `power` is an outside forecast."""
        batch = weather_points(site, weather)
        self.database.create()
        check_kinds(self.database, batch)
        self.database.import_points(batch, overwrite)


def _known(parts: Sequence[Weather], known_at: int, last: int) -> Weather:
    return in_order(Weather.join([runs.where((runs.issued <= known_at) & (runs.times <= last)) for runs in parts]))


def open_store(settings: StoreSettings) -> Store:
    """Connects at the first use."""
    farm = open_database(settings.readings, read_only=True) if settings.readings else None
    return Store(open_database(settings), farm)


def open_database(connection: Connection, read_only: bool = False) -> Database:
    if connection.file:
        return SQLite(connection.file, connection.timeout, read_only)
    from daemon.store.databases.influx import InfluxDB  # its client takes a while to import

    return InfluxDB(connection)
