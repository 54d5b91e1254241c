"""A local server that answers as Open-Meteo's Forecast and Previous Runs APIs do, by their source and documentation."""

import re
import threading
import time
from collections import Counter
from typing import NamedTuple

from daemon.weather.providers.rate_limit import tally_path
from forecasting.durations import DAY, HOUR, MINUTE, parse_time
from tests.support.proxy import Answer, LocalServer, Request

CYCLE = 6 * HOUR
ARCHIVE_START = parse_time("2024-01-20")
LIMITS = {"Minutely": (MINUTE, 600), "Hourly": (HOUR, 5000), "Daily": (DAY, 10_000)}  # without a key
_VARIABLE = re.compile(
    r"(wind_(?:speed|direction)_(?:10|80|100|120|180)m|temperature_2m|surface_pressure|relative_humidity_2m)"
    r"(?:_previous_day([1-7]))?"
)
_OTHERS = {"wind": (270, "°"), "temperature": (8, "°C"), "surface": (990, "hPa"), "relative": (80, "%")}


class Model(NamedTuple):
    publishing: float  # from a run's start until it is served
    reach: int
    heights: tuple[int, ...] = (10, 80, 100, 120)
    latitudes: tuple[float, float] = (-90, 90)


MODELS = {
    "best_match": Model(3.5 * HOUR, 16 * DAY, (10, 80, 100, 120, 180)),
    "ecmwf_ifs025": Model(7.2 * HOUR, 15 * DAY, (10, 100)),
    "icon_global": Model(3.7 * HOUR, 180 * HOUR, (10, 80, 100, 120, 180)),
    "gfs_global": Model(6.5 * HOUR, 16 * DAY),
    "icon_d2": Model(1.5 * HOUR, 47 * HOUR, latitudes=(43, 58)),
}


def speed(time: int, started: int) -> float:
    """m/s. The whole part tells the hour of the day, and the thousandths the hours since its run started."""
    return time % DAY // HOUR + (time - started) // HOUR / 1000


def run_start(times, speeds):
    """The reverse of `speed`."""
    return times - (speeds % 1 * 1000).round().astype(int) * HOUR


class OpenMeteo(LocalServer):
    """One address serves both APIs: a request for previous days is taken as one to the archive's host."""

    def __init__(self, now: int) -> None:
        super().__init__()
        self.now = now
        self.reach = 16 * DAY  # values further ahead are null
        self.ignores_unit = False
        self.plan = "professional"  # of any key; "standard" has no archive
        self.stopped: dict[str, int] = {}  # by model, the time after which no run came out
        self.failure: Answer | None = None
        self.archive_failure: Answer | None = None
        self.model_failures: dict[str, Answer] = {}
        self.delay = 0.0  # seconds that a request takes
        self.queries: list[dict[str, str]] = []
        self.calls: Counter[tuple[str, int]] = Counter()  # by limit and period
        self.refused = 0  # for being over a limit
        self.most_at_once = self._at_once = 0
        self._lock = threading.Lock()

    def __exit__(self, *error: object) -> None:
        super().__exit__(*error)
        tally_path(self.url).unlink(missing_ok=True)  # the next server may get this port

    def answer(self, request: Request) -> Answer:
        with self._lock:
            self.queries.append(request.query)
            self._at_once += 1
            self.most_at_once = max(self.most_at_once, self._at_once)
        try:
            time.sleep(self.delay)
            return self._refusal(request) or self._forecast(request.query)
        finally:
            with self._lock:
                self._at_once -= 1

    def _refusal(self, request: Request) -> Answer | None:
        query = request.query
        archive, models = "_previous_day" in query.get("hourly", ""), query.get("models", "best_match").split(",")
        if failure := self.failure or (archive and self.archive_failure):
            return failure
        if "apikey" not in query:
            over = [name for name, (period, most) in LIMITS.items() if self.calls[name, self.now // period] >= most]
            if over or self._at_once > 5:
                self.refused += 1
                return _error(429, f"{over[0]} API request limit exceeded" if over else "Too many concurrent requests")
        elif archive and self.plan == "standard":
            return _error(403, "This API endpoint requires the API Professional or Enterprise plan")
        if request.path != "/v1/forecast" or not {"latitude", "longitude"} <= query.keys():
            return _error(400, "Parameter 'latitude' and 'longitude' are required")
        wrong = [name for name in models if name not in MODELS]
        if wrong := wrong + [name for name in query["hourly"].split(",") if not _VARIABLE.fullmatch(name)]:
            return _error(400, f"invalid String value {wrong[0]}")
        return next((self.model_failures[name] for name in models if name in self.model_failures), None)

    def _forecast(self, query: dict[str, str]) -> Answer:
        today, asked = self.now // DAY * DAY, query.get("models", "best_match").split(",")
        start, end = today - int(query.get("past_days", 0)) * DAY, today + int(query.get("forecast_days", 7)) * DAY
        if "start_date" in query:
            start, end = parse_time(query["start_date"]), parse_time(query["end_date"]) + DAY
        if not start < end <= today + 16 * DAY:
            return _error(400, "Parameter 'end_date' is out of allowed range")
        latitude = float(query["latitude"])
        models = [name for name in asked if MODELS[name].latitudes[0] <= latitude <= MODELS[name].latitudes[1]]
        if not models:
            return _error(400, "No data is available for this location")
        times, names = range(start, end, HOUR), query["hourly"].split(",")
        in_ms = query.get("wind_speed_unit") == "ms" and not self.ignores_unit
        hourly, units = {"time": [time if query.get("timeformat") == "unixtime" else "text" for time in times]}, {}
        for model in models:
            for name in names:
                key = f"{name}_{model}" if len(models) > 1 else name
                hourly[key], units[key] = self._column(model, name, times, in_ms)
        for limit, (period, _) in LIMITS.items():
            variables = len(names) * len(asked) / 10
            self.calls[limit, self.now // period] += max(1, variables, variables * (end - start) / DAY / 14)
        return Answer.json(200, {"hourly": hourly, "hourly_units": units})

    def _column(self, name: str, variable: str, times: range, in_ms: bool) -> tuple[list[float | None], str]:
        model, (variable, days) = MODELS[name], _VARIABLE.fullmatch(variable).groups("0")
        if variable.startswith("wind") and int(variable.split("_")[2][:-1]) not in model.heights:
            return [None] * len(times), "undefined"
        newest = int(min(self.now, self.stopped.get(name, self.now)) - model.publishing) // CYCLE * CYCLE
        constant, unit = _OTHERS[variable.split("_")[0]]
        if is_speed := variable.startswith("wind_speed"):
            unit = "m/s" if in_ms else "km/h"
        values = []
        for hour in times:
            # Every run overwrites the hours from so many days after its start.
            started = min((hour - int(days) * DAY) // CYCLE * CYCLE, newest)
            known = ARCHIVE_START <= hour <= min(started + model.reach, self.now + self.reach)
            values.append((speed(hour, started) * (1 if in_ms else 3.6) if is_speed else constant) if known else None)
        return values, unit


def _error(status: int, reason: str) -> Answer:
    return Answer.json(status, {"error": True, "reason": reason})
