"""A local server that answers as Open-Meteo's Forecast and Previous Runs APIs are documented to."""

import re

from forecasting.durations import DAY, HOUR, parse_time
from tests.support.proxy import Answer, LocalServer, Request


def speed(time: int, age: int = 0) -> float:
    """m/s. The whole part tells the hour of the day, and the tenths how many days earlier it was predicted."""
    return time % DAY // HOUR + age / 10


class OpenMeteo(LocalServer):
    def __init__(self, now: int) -> None:
        super().__init__()
        self.now = now
        self.reach = 16 * DAY  # values further ahead are null
        self.ignores_unit = False
        self.failure: Answer | None = None
        self.archive_failure: Answer | None = None
        self.queries: list[dict[str, str]] = []

    def answer(self, request: Request) -> Answer:
        query = request.query
        self.queries.append(query)
        if failure := self.failure or ("start_date" in query and self.archive_failure):
            return failure
        if request.path != "/v1/forecast" or not {"latitude", "longitude"} <= query.keys():
            return Answer.json(400, {"error": True, "reason": "Parameter 'latitude' and 'longitude' are required"})
        today = self.now // DAY * DAY
        start, end = today - int(query.get("past_days", 0)) * DAY, today + int(query.get("forecast_days", 7)) * DAY
        if "start_date" in query:
            start, end = parse_time(query["start_date"]), parse_time(query["end_date"]) + DAY
        times = range(start, end, HOUR)
        unit, factor = ("m/s", 1) if query.get("wind_speed_unit") == "ms" and not self.ignores_unit else ("km/h", 3.6)
        hourly, units = {"time": [time if query.get("timeformat") == "unixtime" else "text" for time in times]}, {}
        for name in query["hourly"].split(","):
            match = re.fullmatch(r"wind_(speed|direction)_(?:10|80|100|120|180)m(?:_previous_day([1-7]))?", name)
            if not match:
                return Answer.json(400, {"error": True, "reason": f"invalid String value {name}"})
            values = [speed(time, int(match[2] or 0)) * factor if match[1] == "speed" else 270 for time in times]
            hourly[name] = [v if time <= self.now + self.reach else None for v, time in zip(values, times, strict=True)]
            units[name] = unit if match[1] == "speed" else "°"
        return Answer.json(200, {"hourly": hourly, "hourly_units": units})
