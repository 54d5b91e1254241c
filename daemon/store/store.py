"""The one interface through which the daemon reads and writes, whichever database is behind it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from daemon.databases.batches import select
from daemon.databases.database import Database, Points
from daemon.databases.sqlite import SQLite
from daemon.ingest.reader import Reader, reading_points
from daemon.ingest.schema import check_source, check_weather
from daemon.settings import Site
from daemon.settings.source_table import Source
from daemon.settings.store_table import Connection, StoreSettings
from daemon.store import forecast_points
from daemon.store.forecast_points import Key, Refused, SiteForecast
from daemon.store.issue_points import Grounds, read_grounds
from daemon.store.limit_points import StoredLimit, limit_points, read_limits
from daemon.store.schedule_points import Sending, read_schedules, read_sendings, schedule_points
from daemon.store.weather_points import in_order, provided_runs, stored_runs, weather_points
from forecasting.durations import DAY
from forecasting.errors import WindechoError
from forecasting.readings import Readings
from forecasting.scheduling.minutes import MinuteForecasts
from forecasting.scheduling.schedule import Blocks, Schedule
from forecasting.scoring.pairs import ForecastRows
from forecasting.steps import Steps
from forecasting.weather import CONTEXT, Weather


class Store:
    """Safe to share among threads. Any method raises StoreError while a database is down or turns us away."""

    def __init__(self, database: Database, farm: Database | None = None) -> None:
        self.database = database  # forecasts, warnings, weather runs, limits and schedules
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
        check_weather(self.farm, site.name, site.weather)

    def discover(self, source: Source, tag: str) -> list[str]:
        return self.farm.tag_values(source.measurement, tag, {})

    def weather(self, sites: Sequence[Site], known_at: int, since: int) -> dict[str, Weather]:
        """The runs issued by `known_at`, with their rows from `since` to CONTEXT past each site's horizon."""
        end = known_at + max((site.horizon for site in sites), default=0) + CONTEXT + 1
        stored = stored_runs(self.database, [site.name for site in sites], since, end)
        provided = provided_runs(self.farm, [site for site in sites if site.weather.issued], since, end)
        found = {}
        for site in sites:
            runs = Weather.join(stored[site.name] + provided[site.name])
            runs = runs.where((runs.issued <= known_at) & (runs.times <= known_at + site.horizon + CONTEXT))
            found[site.name] = in_order(runs)
        return found

    def write_forecasts(self, issued: Sequence[SiteForecast]) -> list[Refused]:
        """Writing a forecast again changes nothing, and an older one never hides a newer one."""
        return forecast_points.write_forecasts(self.database, issued)

    def forecast_rows(self, key: Key, start: int, end: int) -> dict[int, ForecastRows]:
        """All forecasts of the steps that start in this period, by the length of their step."""
        return forecast_points.read_rows(self.database, key, start, end)

    def newest_issues(self, sites: Iterable[str], until: int) -> dict[Key, int]:
        return forecast_points.newest_issues(self.database, sites, until)

    def minute_forecasts(self, site: str, blank: MinuteForecasts, as_of: int) -> tuple[MinuteForecasts, bool]:
        """Each minute's newest forecast of power, without its limits, and whether the newest of them was overdue."""
        return forecast_points.read_minutes(self.database, site, blank, as_of)

    def was_remade(self, site: str, since: int, until: int) -> bool:
        """Whether a forecast of power took the place of one with the same issue time."""
        return forecast_points.was_remade(self.database, site, since, until)

    def grounds(self, site: str, issued: int) -> Grounds | None:
        return read_grounds(self.database, site, issued)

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

    def write_readings(self, site: Site, readings: Readings) -> None:
        if self.farm is not self.database:
            raise WindechoError("[store.readings] is only read. Import with settings whose [store] is that database")
        self._import(reading_points(site, readings))

    def write_weather(self, site: str, weather: Weather) -> None:
        self._import([weather_points(site, weather)])

    def _import(self, batch: Sequence[Points]) -> None:
        """Of several shards that one write makes, InfluxDB 1.6 now and then hides one until it is written again."""
        self.database.create()
        self.database.write_all(batch)
        if lacking := [points for points in batch if self._lacks_a_day(points)]:
            self.database.write_all(lacking)

    def _lacks_a_day(self, points: Points) -> bool:
        if not points.fields or len(np.unique(points.times // DAY)) < 2:
            return False
        name, values = next(iter(points.fields.items()))
        period = int(points.times.min()), int(points.times.max()) + 1
        counts = self.database.daily_counts(select(points.measurement, [name], [points.tags]), *period)
        stored = {day for own in counts.values() for day in +own}
        return not stored.issuperset((points.times[np.isfinite(values)] // DAY).tolist())


def open_store(settings: StoreSettings) -> Store:
    """Connects at the first use."""
    farm = open_database(settings.readings, read_only=True) if settings.readings else None
    return Store(open_database(settings), farm)


def open_database(connection: Connection, read_only: bool = False) -> Database:
    if connection.file:
        return SQLite(connection.file, connection.timeout, read_only)
    from daemon.databases.influx import InfluxDB  # its client takes a while to import

    return InfluxDB(connection)
