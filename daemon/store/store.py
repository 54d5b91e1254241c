"""The one interface through which the daemon reads and writes, whichever database is behind it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Self

from daemon.databases.database import Database
from daemon.databases.sqlite import SQLite
from daemon.ingest.reader import Reader, reading_points
from daemon.ingest.schema import check_source, check_weather
from daemon.settings import Site
from daemon.settings.source_table import Source
from daemon.settings.store_table import Connection, StoreSettings
from daemon.store import forecast_points
from daemon.store.forecast_points import Key, Refused, SiteForecast
from daemon.store.weather_points import in_order, provided_runs, stored_runs, weather_points
from forecasting.errors import WindechoError
from forecasting.readings import Readings
from forecasting.scoring.pairs import ForecastRows
from forecasting.steps import Steps
from forecasting.weather import CONTEXT, Weather


class Store:
    """Safe to share among threads. Any method raises StoreError while a database is down or turns us away."""

    def __init__(self, database: Database, farm: Database | None = None) -> None:
        self.database = database  # forecasts, warnings and weather runs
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

    def write_readings(self, site: Site, readings: Readings) -> None:
        if self.farm is not self.database:
            raise WindechoError("[store.readings] is only read. Import with settings whose [store] is that database")
        batch = reading_points(site, readings)
        self.database.create()
        self.database.write_all(batch)

    def write_weather(self, site: str, weather: Weather) -> None:
        self.database.create()
        self.database.write_all([weather_points(site, weather)])


def open_store(settings: StoreSettings) -> Store:
    """Connects at the first use."""
    farm = open_database(settings.readings, read_only=True) if settings.readings else None
    return Store(open_database(settings), farm)


def open_database(connection: Connection, read_only: bool = False) -> Database:
    if connection.file:
        return SQLite(connection.file, connection.timeout, read_only)
    from daemon.databases.influx import InfluxDB  # its client takes a while to import

    return InfluxDB(connection)
