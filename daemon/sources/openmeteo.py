"""Weather runs from Open-Meteo."""

import json
import logging
import time
from collections.abc import Mapping
from urllib.parse import quote_plus

import numpy as np
import urllib3

from daemon.mapping.rule import Address, Rule
from daemon.runtime.http_client import TooLong, excerpt, explain, read_reply
from daemon.settings.weather_table import WeatherSettings
from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, format_time, parse_time
from forecasting.errors import WindechoError
from forecasting.readings.quantities import check_unit
from forecasting.weather import CONTEXT, Weather

VARIABLES = {
    "wind_speed": "wind_speed_100m",
    "wind_direction": "wind_direction_100m",
    "wind_speed_10m": "wind_speed_10m",
}
ARCHIVE_START = parse_time("2024-01-01")
PUBLISHING = 6 * HOUR  # allowed between a run's start and its being available
TIMEOUT = 30  # seconds

# urllib3 logs addresses, and the key is part of ours.
for _logger in ("urllib3.connection", "urllib3.connectionpool"):
    logging.getLogger(_logger).addFilter(lambda record: "apikey=" not in record.getMessage())


class Unreachable(WindechoError):
    """The service is down, or wants fewer calls: other sites need not try either."""


def run_length(horizon: int) -> int:
    """A run must serve until the next, which comes within a day."""
    return horizon + CONTEXT + DAY


def current_run(settings: WeatherSettings, horizon: int, now: int) -> Weather:
    query = {"past_days": 1, "forecast_days": run_length(horizon) // DAY + 2}
    times, values = _fetch(settings, "api", list(VARIABLES.values()), query)
    run = Weather(np.full(len(times), now), times, {column: values[name] for column, name in VARIABLES.items()})
    run = run.where((times >= now - CONTEXT) & (times <= now + run_length(horizon)))
    if not np.isfinite(run.column("wind_speed")[run.times >= now]).any():
        raise WindechoError(f"Open-Meteo has no wind speeds after {format_time(now)}. Check this machine's clock")
    return run


def earlier_runs(settings: WeatherSettings, horizon: int, start: int, end: int) -> Weather:
    """A run for each midnight from `start` up to `end`, of values that had been published by then.

    The archive keeps no runs, only what was predicted 1 to 7 days before each hour.
    """
    leads = np.arange(0, run_length(horizon) + 1, HOUR)
    ages = -(-(leads + PUBLISHING) // DAY)  # days
    midnights = np.arange(-(-start // DAY) * DAY, end, DAY)
    wanted = np.add.outer(midnights, leads).ravel()
    names = {
        column: [f"{name}_previous_day{age}" for age in range(1, ages[-1] + 1)] for column, name in VARIABLES.items()
    }
    query = {"start_date": format_time(wanted[0])[:10], "end_date": format_time(wanted[-1])[:10]}
    times, values = _fetch(settings, "previous-runs-api", [name for own in names.values() for name in own], query)

    rows, age = np.searchsorted(times, wanted).clip(max=len(times) - 1), np.tile(ages - 1, len(midnights))
    columns = {
        column: np.where(times[rows] == wanted, np.array([values[name] for name in own])[age, rows], np.nan)
        for column, own in names.items()
    }
    return Weather(np.repeat(midnights, len(leads)), wanted, columns)


def _fetch(
    settings: WeatherSettings, host: str, names: list[str], period: Mapping[str, object]
) -> tuple[Integers, dict[str, Floats]]:
    key = settings.api_key.read() if settings.api_key else None
    secrets = [key, quote_plus(key)] if key else []
    url = settings.url or f"https://{'customer-' if key else ''}{host}.open-meteo.com"
    query = {"latitude": settings.latitude, "longitude": settings.longitude, "hourly": ",".join(names), **period}
    query |= {
        "wind_speed_unit": "ms",
        "timeformat": "unixtime",
        "cell_selection": "sea" if settings.offshore else "land",
    }
    fields = {name: str(value) for name, value in query.items()} | ({"apikey": key} if key else {})
    deadline = time.monotonic() + TIMEOUT
    try:
        with urllib3.PoolManager(retries=False, timeout=urllib3.Timeout(total=TIMEOUT)) as pool:
            response = pool.request("GET", f"{url}/v1/forecast", fields=fields, preload_content=False)
            body = read_reply(response, deadline)
    except (urllib3.exceptions.HTTPError, OSError, TooLong) as error:
        cause = error if isinstance(error, TooLong) else explain(error)
        raise Unreachable(f"cannot reach Open-Meteo at {url}: {cause}") from None
    if response.status != 200:
        answer = f"Open-Meteo at {url} answers {response.status}: {excerpt(_reason(body), secrets)}"
        if response.status == 429 or response.status >= 500:
            raise Unreachable(answer)
        raise WindechoError(f"{answer}. Check [site.weather]")
    try:
        return _parse(body, names)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError, WindechoError):
        raise WindechoError(f"the reply from {url} is not Open-Meteo's. Check url under [site.weather]") from None


def _parse(body: bytes, names: list[str]) -> tuple[Integers, dict[str, Floats]]:
    reply = json.loads(body)
    times = np.array(reply["hourly"]["time"], np.int64)
    values: dict[str, Floats] = {name: np.array(reply["hourly"][name], np.float64) for name in names}
    if times.ndim != 1 or not len(times) or any(column.shape != times.shape for column in values.values()):
        raise ValueError("the columns differ in length")
    for name, column in values.items():
        # A server that ignores wind_speed_unit answers in km/h. A column of nulls has the unit "undefined".
        if name.startswith("wind_speed") and np.isfinite(column).any():
            unit = check_unit("wind_speed", str(reply["hourly_units"][name]))
            values[name] = Rule(Address(name), unit=unit).tidy("wind_speed", column)
    return times, values


def _reason(body: bytes) -> object:
    try:
        return json.loads(body)["reason"]
    except (ValueError, KeyError, TypeError, RecursionError):
        return body.decode(errors="replace")
