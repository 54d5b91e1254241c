"""The zone that a file states: in a cell, a column, a header or a title."""

import re
from collections.abc import Collection
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from daemon.readings.files.header import Header
from daemon.readings.files.messages import FileError, quoted
from daemon.readings.files.table import Table
from daemon.readings.files.time_names import time_name
from daemon.readings.files.zones import to_utc
from daemon.runtime.zones import find_zone
from forecasting.arrays import Integers
from forecasting.durations import HOUR, MINUTE

# Winter's name, summer's name, winter's hours ahead of UTC, and a place that keeps both.
_SEASONS = (
    ("GMT", "BST", 0, "Europe/London"),
    ("WET", "WEST", 0, "Europe/Lisbon"),
    ("CET", "CEST", 1, "Europe/Brussels"),
    ("MEZ", "MESZ", 1, "Europe/Berlin"),
    ("EET", "EEST", 2, "Europe/Athens"),
    ("ACST", "ACDT", 9.5, "Australia/Adelaide"),
    ("AEST", "AEDT", 10, "Australia/Sydney"),
    ("NZST", "NZDT", 12, "Pacific/Auckland"),
    ("AST", "ADT", -4, "America/Halifax"),
    ("EST", "EDT", -5, "America/New_York"),
    ("CST", "CDT", -6, "America/Chicago"),
    ("MST", "MDT", -7, "America/Denver"),
    ("PST", "PDT", -8, "America/Los_Angeles"),
)
_ALL_YEAR = {"JST": 9, "KST": 9, "AWST": 8, "MSK": 3, "TRT": 3, "EAT": 3, "SAST": 2, "BRT": -3, "HST": -10}
_SHARED = {"AST", "BST", "CST", "IST", "MST", "PST"}  # also Arabia, Bangladesh, China, Ireland, Malaysia, Philippines
_ABBREVIATIONS = {name for season in _SEASONS for name in season[:2]} | set(_ALL_YEAR) | _SHARED
_PAIRS = {f"{a}/{b}": place for winter, summer, _, place in _SEASONS for a, b in ((winter, summer), (summer, winter))}
_SUFFIX = re.compile(
    r"(.*[0-9](?: ?[AaPp][Mm]|Z)?) (?:\(([^()]{1,40})\)|([A-Z]{2,3}[TZ](?:/[A-Z]{3,4})?|[A-Z]\w+/[\w/]+))"
)
_TITLE = re.compile(r"(?:time ?zone|zeitzone|fuseau horaire|zona horaria|fuso hor.rio)\b[ :=]*([^\n]*)", re.I)
_TITLE_OFFSET = re.compile(r"(?:time|utc) offset(?: \((?:h|hrs?|hours)\))?[ :=]+([-+]?[0-9.:]+) *$", re.I | re.M)


def split_zone(cell: str) -> tuple[str, str]:
    """The time and the zone in "2024-03-14 00:00 EDT". An offset is part of the time."""
    match = None if cell[-1:].isdigit() else _SUFFIX.fullmatch(cell[:120].strip())
    return (match[1], match[2] or match[3]) if match and match[3] != "GMT" else (cell, "")


def is_zone(cell: str) -> bool:
    """Whether the cell can only be a time zone, whatever its column is called. WEST may also be a market's region."""
    if cell in _ABBREVIATIONS or cell in _PAIRS:
        return cell != "WEST"
    return bool(re.fullmatch(r"(UTC|GMT).*|[-+][0-9]{2}:[0-9]{2}|[A-Z][a-z]+/[A-Z][\w/]+", cell) and find_zone(cell))


def is_offset(written: str) -> bool:
    return bool(re.match("utc|gmt", written, re.I) and find_zone(written))


def zone_of_rows(name: str, beside: Collection[str], wall: Integers) -> tzinfo | None:
    """The zone of the rows that state `name`, or None if unclear. `beside` are the names that other rows state."""
    name = name.upper() if name.upper() in _ABBREVIATIONS else name
    if name in _ALL_YEAR:
        return _fixed(_ALL_YEAR[name] * HOUR)
    for winter, summer, hours, place in _SEASONS:
        if name not in (winter, summer) or name == "GMT":
            continue
        zone = _fixed((hours + (name == summer)) * HOUR)
        if {winter, summer} <= {other.upper() for other in beside}:
            return zone
        # Many write CET all year for a clock that follows summer time, so it is clear in winter only.
        in_winter = (wall - to_utc(wall, ZoneInfo(place), np.zeros_like(wall))[0] == hours * HOUR).all()
        return zone if name not in _SHARED and (name == summer or in_winter) else None
    return _clear_zone(name) or _counted_offset(name)


def zone_in_header(header: Header, places: tuple[int, ...]) -> str:
    """The zone written in the headers of these time columns; empty if there is none."""
    for place in reversed(places):
        heading = header.headings[place]
        named = [word for word in re.findall(r"[A-Z]+(?:/[A-Z]+)?", heading.text.upper()) if word in _ABBREVIATIONS]
        for text in filter(None, (time_name(heading.text).zone, heading.unit, *named)):
            if is_offset(text) or text in _PAIRS:
                return text
            if re.fullmatch(r"(?i:local.*)|[A-Z]{2,3}T|MES?Z|[A-Z][a-z]+/[A-Z][\w/]+", text) and "Time" not in text:
                return text
    return ""


def file_zone(table: Table, written: str) -> tzinfo | None:
    """The zone of all rows, by the flag or the file. `written` is what the header or the rows state."""
    hints = table.hints
    if is_offset(written):
        return _whole_file_zone(written)
    written = _zone_in_titles(table.header) or written
    stated = _whole_file_zone(written)
    if hints.timezone and not (stated and hints.zone_is_borrowed):
        warning = ""
        if hints.zone_is_borrowed and str(hints.timezone) != "UTC" and written.lower() != "local":
            warning = (
                f"warning: it states no clear zone, so its times are taken in the readings' zone, {hints.timezone}. "
                "If they are in UTC, as most forecasts are, add --timezone UTC"
            )
        elif stated and str(stated) != str(hints.timezone):
            warning = f"warning: it states the zone {stated}, but is read in {hints.timezone} as the flag says"
        table.notes += [warning] if warning and warning not in table.notes else []
        return hints.timezone
    if written and not stated:
        places = [place for winter, summer, _, place in _SEASONS if written.upper() in (winter, summer)]
        raise FileError(
            f"it states a time zone that is not clear: {quoted(written)}. Name it, such as --timezone "
            f"{places[0] if places else 'Europe/Berlin'}, or give a fixed offset in the form UTC+01:00"
        )
    return stated


def _zone_in_titles(header: Header) -> str:
    """The zone written above the table, beside or under its label; empty if there is none."""
    for keys, values in zip(header.titles, header.titles[1:], strict=False):
        if len(keys) == len(values) and sum(map(bool, keys)) > 2:
            under = [value for key, value in zip(keys, values, strict=True) if time_name(key).role == "zone"]
            # Open-Meteo names a place too, but keeps one offset through the clock changes.
            if offsets := [zone for value in under if (zone := _counted_offset(value))]:
                return str(offsets[0])
            if under:
                return under[0]
    text = "\n".join(" ".join(row) for row in header.titles)
    if (match := _TITLE_OFFSET.search(text)) and (zone := _counted_offset(match[1]) or find_zone(match[1])):
        return str(zone)
    return match[1].strip() if (match := _TITLE.search(text)) else ""


def _whole_file_zone(written: str) -> tzinfo | None:
    """None if it is unclear: an abbreviation such as CET leaves open whether the clock follows summer time."""
    return _fixed(_ALL_YEAR[written] * HOUR) if written in _ALL_YEAR else _clear_zone(written)


def _clear_zone(name: str) -> tzinfo | None:
    if name.upper() in _PAIRS:
        return ZoneInfo(_PAIRS[name.upper()])
    return find_zone(name) if re.match(r"utc|gmt|z$|[-+]|\w+/", name, re.I) and not _is_long_count(name) else None


def _is_long_count(text: str) -> bool:
    """Whether it is an offset in minutes or seconds: -300 is minutes, while -0300 is hours and minutes."""
    return bool(re.fullmatch(r"[-+](?:[1-9][0-9]|[1-9][0-9]{2}|[1-9][0-9]{4})", text)) and abs(int(text)) > 14


def _counted_offset(text: str) -> tzinfo | None:
    """An offset given as a count of hours, minutes or seconds. Its size tells which, since their ranges do not meet."""
    if not re.fullmatch(r"[-+]?[0-9]{1,5}(?:[.,][0-9]+)?", text):
        return None
    number = float(text.replace(",", "."))
    seconds = next((number * unit for unit in (HOUR, MINUTE, 1) if abs(number * unit) <= 14 * HOUR), 1)
    return _fixed(seconds) if seconds % (15 * MINUTE) == 0 else None


def _fixed(seconds: float) -> tzinfo:
    return timezone(timedelta(seconds=seconds)) if seconds else UTC
