"""Weather runs from Open-Meteo."""

import json
import logging
import time
from collections.abc import Mapping
from contextlib import nullcontext
from urllib.parse import quote_plus

import numpy as np
import urllib3

from daemon.readings.mapping.rule import Address, Rule
from daemon.runtime.http_client import TooLong, excerpt, explain, read_reply
from daemon.settings.weather_table import BEST_MATCH, LiveSource
from daemon.weather.providers.provider import ModelFailure, NoArchive, Timetable, Unreachable, run_length
from daemon.weather.providers.rate_limit import weight_of, within_limits
from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, format_time, parse_time
from forecasting.errors import WindechoError
from forecasting.readings.quantities import check_unit
from forecasting.weather import CONTEXT, Weather

NAME = "Open-Meteo"
WIND = {"wind_speed": "wind_speed_100m", "wind_direction": "wind_direction_100m", "wind_speed_10m": "wind_speed_10m"}
VARIABLES = WIND | {"temperature": "temperature_2m", "pressure": "surface_pressure", "humidity": "relative_humidity_2m"}
ARCHIVE_START = parse_time("2024-01-01")
TIMEOUT = 30  # seconds
_LIVE, _ARCHIVE = "api", "previous-runs-api"  # hosts
_KNOWN = {
    "ecmwf_ifs025": Timetable(8 * HOUR, 3 * HOUR),
    "icon_global": Timetable(5 * HOUR, HOUR),
    "gfs_global": Timetable(8 * HOUR, HOUR),
}
_CAUTIOUS = Timetable(10 * HOUR, 6 * HOUR, cycle=HOUR)

# urllib3 logs addresses, and the key is part of ours.
for _logger in ("urllib3.connection", "urllib3.connectionpool"):
    logging.getLogger(_logger).addFilter(lambda record: "apikey=" not in record.getMessage())


def timetable_of(model: str) -> Timetable | None:
    """best_match has none: its archive is of coarser models than its live runs."""
    return None if model == BEST_MATCH else _KNOWN.get(model, _CAUTIOUS)


def current_run(source: LiveSource, horizon: int, now: int, can_wait: bool = False) -> Weather:
    variables, days = WIND if source.model == BEST_MATCH else VARIABLES, run_length(horizon) // DAY + 2
    period = {"past_days": 1, "forecast_days": days}
    times, values = _fetch(source, _LIVE, list(variables.values()), period, days + 1, can_wait)
    columns = {column: values[name] for column, name in variables.items()}
    run = Weather(np.full(len(times), now), times, columns, (source.name,))
    run = run.where((times >= now - CONTEXT) & (times <= now + run_length(horizon)))
    if not (run.times >= now).any():
        raise WindechoError(f"Open-Meteo has no hours after {format_time(now)}. Check this machine's clock")
    if not any(np.isfinite(run.column(name)[run.times >= now]).any() for name in ("wind_speed", "wind_speed_10m")):
        raise WindechoError(
            f"Open-Meteo's {source.model} has no wind speeds for this place and the time ahead. "
            f"If that lasts, take it out of models under [site.{source.table}]"
        )
    return run


def earlier_runs(source: LiveSource, horizon: int, start: int, end: int) -> Weather:
    """What was predicted on the days before each hour from `start` up to `end`, stamped when its run came out.

    The archive keeps six hours of each day of a run, so these runs have gaps.
    """
    timetable = _KNOWN.get(str(source.model), _CAUTIOUS)
    days = range(1, timetable.days_for(horizon + CONTEXT) + 1)
    names = {day: {column: f"{name}_previous_day{day}" for column, name in VARIABLES.items()} for day in days}
    period = {"start_date": format_time(start)[:10], "end_date": format_time(end - 1)[:10]}
    wanted = [name for own in names.values() for name in own.values()]
    times, values = _fetch(source, _ARCHIVE, wanted, period, (end - 1) // DAY - start // DAY + 1, can_wait=True)
    parts = [
        Weather(timetable.issued(times, day), times, {column: values[name] for column, name in own.items()})
        for day, own in names.items()
    ]
    runs = Weather.join(parts).named(source.name)
    return runs.where((runs.times >= start) & (runs.times < end))


def _fetch(
    source: LiveSource, host: str, names: list[str], period: Mapping[str, object], days: int, can_wait: bool
) -> tuple[Integers, dict[str, Floats]]:
    """One model a request, so that it fails alone. The reply's names then have no suffix."""
    settings = source.service
    key = settings.api_key.read() if settings.api_key else None
    url = settings.url or f"https://{'customer-' if key else ''}{host}.open-meteo.com"
    query = {"latitude": settings.latitude, "longitude": settings.longitude, "hourly": ",".join(names), **period}
    query |= {
        "models": source.model,
        "wind_speed_unit": "ms",
        "timeformat": "unixtime",
        "cell_selection": "sea" if settings.offshore else "land",
    }
    fields = {name: str(value) for name, value in query.items()} | ({"apikey": key} if key else {})
    limited = settings.rate_limit and not key
    with (
        within_limits(settings.url or "free tier", weight_of(len(names), days), can_wait) if limited else nullcontext()
    ):
        status, body = _get(url, fields)
        if status != 200:
            raise _refusal(source, host, url, status, excerpt(_reason(body), [key, quote_plus(key)] if key else []))
    try:
        return _parse(body, names)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError, WindechoError):
        raise WindechoError(
            f"the reply from {url} is not Open-Meteo's. Check url under [site.{source.table}]"
        ) from None


def _get(url: str, fields: dict[str, str]) -> tuple[int, bytes]:
    deadline = time.monotonic() + TIMEOUT
    try:
        with urllib3.PoolManager(retries=False, timeout=urllib3.Timeout(total=TIMEOUT)) as pool:
            response = pool.request("GET", f"{url}/v1/forecast", fields=fields, preload_content=False)
            return response.status, read_reply(response, deadline)
    except (urllib3.exceptions.HTTPError, OSError, TooLong) as error:
        cause = error if isinstance(error, TooLong) else explain(error)
        raise Unreachable(f"cannot reach Open-Meteo at {url}: {cause}") from None


def _refusal(source: LiveSource, host: str, url: str, status: int, reason: str) -> WindechoError:
    answer = f"Open-Meteo at {url} answers {status}: {reason}"
    if status == 403 and host == _ARCHIVE:
        return NoArchive(
            f"{answer}. The Standard plan has no earlier runs, so none are back-filled. Live runs are still used, "
            "starting from a generic power curve or the site's power_curve. "
            'Take the Professional plan, import earlier runs, or set backfill = "0d" beside the api_key'
        )
    if status == 500:
        return ModelFailure(answer)
    if status == 429 or status > 500:
        return Unreachable(answer)
    return WindechoError(f"{answer}. Check [site.{source.table}]")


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
