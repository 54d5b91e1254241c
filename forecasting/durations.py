"""Times are Unix seconds in UTC and durations are seconds, both as integers. This turns them to and from text."""

import re
from datetime import UTC, datetime

from forecasting.errors import WindechoError

MINUTE, HOUR, DAY = 60, 3600, 86400
_UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("h", "hr", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
}


def parse_duration(text: str) -> int:
    match = re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?)\s*([a-z]+)\s*", text.lower())
    if not match or match[2] not in _UNITS:
        raise WindechoError(f'"{text}" is not a duration. Write a number and a unit, such as 30min, 24h or 7d')
    return round(float(match[1]) * _UNITS[match[2]])


def format_duration(seconds: int) -> str:
    """In the largest unit, up to hours, that divides it: 30m, 24h."""
    unit, suffix = next(pair for pair in ((HOUR, "h"), (MINUTE, "m"), (1, "s")) if seconds % pair[0] == 0)
    return f"{seconds // unit}{suffix}"


def parse_time(text: str) -> int:
    """ISO 8601; UTC unless it states an offset."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise WindechoError(f'"{text}" is not a time. Write it as 2013-07-01 or 2013-07-01T12:30Z') from None
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())


def format_time(time: int) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
