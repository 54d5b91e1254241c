"""Calendar days and times of day in a site's zone, as people type and read them."""

import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from daemon.runtime.zones import find_zone
from forecasting.durations import HOUR, MINUTE
from forecasting.errors import WindechoError

ONE_DAY = timedelta(days=1)
_YEARS = range(1980, 2200)


def zone_named(name: str) -> tzinfo:
    """Of a name that the settings have checked."""
    return find_zone(name) or UTC


def local_day(moment: int, zone: tzinfo) -> date:
    return datetime.fromtimestamp(moment, zone).date()


def on_day(day: date, seconds: int, zone: tzinfo, last: bool = False) -> int:
    """When the clock shows this time of day: the first time or the `last`. One that it skips comes that much later."""
    wall = datetime.combine(day, time(), zone) + timedelta(seconds=seconds)
    passes = [int(wall.replace(fold=fold).timestamp()) for fold in (0, 1)]
    return max(passes) if last else passes[0]


def day_bounds(day: date, zone: tzinfo) -> tuple[int, int]:
    return on_day(day, 0, zone), on_day(day + ONE_DAY, 0, zone)


def parse_day(text: str, today: date) -> date:
    days = {"yesterday": today - ONE_DAY, "today": today, "tomorrow": today + ONE_DAY}
    try:
        day = days.get(text.strip().lower()) or date.fromisoformat(text.strip())
    except ValueError:
        day = None
    if day is None or day.year not in _YEARS:
        raise WindechoError(f'"{text}" is not a day. Write it as 2026-11-30, or today, tomorrow or yesterday')
    return day


def parse_month(text: str) -> list[date]:
    """Its days."""
    match = re.fullmatch(r"(\d{4})-(0?[1-9]|1[0-2])", text.strip())
    if not match or int(match[1]) not in _YEARS:
        raise WindechoError(f'"{text}" is not a month. Write it as 2026-11')
    first = date(int(match[1]), int(match[2]), 1)
    return [day for count in range(31) if (day := first + count * ONE_DAY).month == first.month]


def parse_local(text: str, zone: tzinfo) -> int:
    """ISO 8601; in this zone unless it states an offset."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = None
    if moment is None or moment.year not in _YEARS:
        raise WindechoError(f'"{text}" is not a time. Write it as 2026-11-30T08:00, or with an offset: ...T08:00+01:00')
    if moment.tzinfo:
        return int(moment.timestamp())
    first, second = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.timestamp() != second.timestamp() and moment.time() != time():  # a day begins whatever its clocks do
        fate = "comes twice" if first.timestamp() < second.timestamp() else "is skipped"
        raise WindechoError(f'"{text}" {fate} in {zone}, as the clocks change. Add its offset: {first.isoformat()}')
    return int(first.timestamp())


def parse_time_of_day(text: str) -> int:
    """Seconds after midnight, by the clock."""
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?", text.strip())
    if not match:
        raise WindechoError(f'"{text}" is not a time of day. Write it as "09:30", from 00:00 to 23:59')
    return int(match[1]) * HOUR + int(match[2]) * MINUTE


def format_time_of_day(seconds: int) -> str:
    return f"{seconds // HOUR:02}:{seconds % HOUR // MINUTE:02}"


def format_local(moment: int, zone: tzinfo) -> str:
    """ISO 8601 with the offset."""
    return datetime.fromtimestamp(moment, zone).isoformat()


def format_moment(moment: int, zone: tzinfo) -> str:
    return datetime.fromtimestamp(moment, zone).strftime("%d %b %Y, %H:%M %Z")
