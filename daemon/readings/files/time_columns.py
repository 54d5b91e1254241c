"""Which columns hold a row's time, its zone, and for weather the time of issue and the lead."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from daemon.readings.files.header import folded
from daemon.readings.files.messages import FileError, ambiguous
from daemon.readings.files.numbers import is_number
from daemon.readings.files.ranges import is_range
from daemon.readings.files.stamps import has_clock, is_clock, is_excel_day, is_stamp
from daemon.readings.files.stated_zones import is_zone, split_zone
from daemon.readings.files.table import Table
from daemon.readings.files.time_names import TimeName, time_name

TIME_COLUMNS = ("time", "zone", "issued", "lead")  # what --column can name besides readings
_DATE_PARTS, _CLOCK_PARTS = ("year", "month", "day"), ("hour", "minute", "second")
# In a file of readings these may name the time itself, so they have no role of their own.
_CREATED = re.compile(r"creat(ed|ion)|publi(sh|cation)|generated|erstell", re.I)


@dataclass(frozen=True)
class TimeColumns:
    """Column numbers from 0, date first. Empty where the file has no such column."""

    time: tuple[int, ...] = ()
    zone: tuple[int, ...] = ()
    issued: tuple[int, ...] = ()
    lead: tuple[int, ...] = ()

    @property
    def places(self) -> set[int]:
        return {*self.time, *self.zone, *self.issued, *self.lead}


def find_time_columns(table: Table, readings: Collection[int]) -> TimeColumns:
    """The time columns of a file of readings, looked for among the columns other than `readings`."""
    given, free = _given_and_free(table, readings)
    time = given.get("time") or _time_places(table, free)
    if not time:
        raise no_time(table)
    return TimeColumns(time, given.get("zone", _zone_places(table, free)))


def find_run_columns(table: Table, readings: Collection[int]) -> TimeColumns:
    """The time columns of a file of runs. The caller checks that two of time, issued and lead were found."""
    given, free = _given_and_free(table, readings)
    issued = given["issued"] if "issued" in given else _issued_places(table, free)
    free = {place: name for place, name in free.items() if place not in issued}
    lead = given.get("lead", tuple(place for place, name in free.items() if name.role == "lead")[:1])
    valid = {place: name for place, name in free.items() if name.role == "valid"}
    if valid and not (issued or lead or given):  # beside a valid time, the only other time is the run's
        others = [place for place in free if place not in valid and _is_date(table.sample[0][place])]
        issued = tuple(place for place in others if _repeats(table, place))[:1]
        free = {place: name for place, name in free.items() if place not in issued}
    time = given.get("time") or _time_places(table, valid if valid and lead and not issued else free)
    if "time" in given and _counts_from_issue(table, time, issued):
        time, issued, lead = (), issued or time[:-1], time[-1:]
    elif issued and lead and "lead" in given and "time" not in given:
        time = ()
    elif issued and time:
        lead = ()
    return TimeColumns(time, given.get("zone", _zone_places(table, free)), issued, lead)


def no_time(table: Table) -> FileError:
    return FileError(
        f"no column of times was found. {table.header.summary()}. Name it with --column time=NAME, or give numbers: "
        "--column time=1-6 for day, month, year, hour, minute and second"
    )


def _given_and_free(table: Table, readings: Collection[int]) -> tuple[dict[str, tuple[int, ...]], dict[int, TimeName]]:
    given = {
        name: () if text.lower() == "none" else table.header.places(name, text, several=name in ("time", "issued"))
        for name, text in table.hints.columns.items()
        if name in TIME_COLUMNS
    }
    taken = {*readings, *(place for places in given.values() for place in places)}
    return given, {p: time_name(heading.text) for p, heading in enumerate(table.header.headings) if p not in taken}


def _counts_from_issue(table: Table, time: tuple[int, ...], issued: tuple[int, ...]) -> bool:
    """Whether the last column given in --column time= is a lead, which must not be read as an hour or a minute."""
    *before, role = (time_name(table.header.headings[place].text).role for place in time)
    cell, after_issue = table.sample[0][time[-1]], time[:-1] == issued if issued else before == ["issued"]
    if role == "lead":
        return not _is_date(cell)
    return after_issue and role not in ("hour", "time") and is_number(cell)


def _is_date(cell: str) -> bool:
    return is_stamp(split_zone(cell)[0]) or is_range(cell)


def _issued_places(table: Table, free: dict[int, TimeName]) -> tuple[int, ...]:
    named, sample = [place for place, name in free.items() if name.role == "issued"], table.sample[0]
    named = named or [p for p in free if _CREATED.search(table.header.headings[p].text) and _is_date(sample[p])]
    hours = [p for p in named if is_clock(sample[p]) or re.fullmatch(r"[0-9]{1,2}[Zz]?", sample[p])]
    dates = [place for place in named if place not in hours]
    dates = [place for place in dates if folded(table.header.names[place]) == "issued"] or dates
    if len(dates) > 1:
        raise ambiguous((table.header.names[place] for place in dates), "issued", f"issued={dates[0] + 1}")
    dates = dates or [place for place, name in free.items() if hours and name.role == "date"][:1]
    return (*dates, *hours[:1]) if dates and not _is_timed(table, dates[0]) else tuple(dates)


def _zone_places(table: Table, free: dict[int, TimeName]) -> tuple[int, ...]:
    filled = {place: cells for place in free if (cells := {row[place] for row in table.sample[:50]} - {""})}
    named = [place for place in filled if free[place].role == "zone"]
    return tuple(named or [place for place, cells in filled.items() if all(map(is_zone, cells))])[:1]


def _repeats(table: Table, place: int) -> bool:
    return 2 * len({row[place] for row in table.sample}) <= len(table.sample)


def _is_timed(table: Table, place: int) -> bool:
    return any(has_clock(row[place]) for row in table.sample)


def _time_places(table: Table, free: dict[int, TimeName]) -> tuple[int, ...]:
    sample = table.sample[0]
    others = [place for place, name in free.items() if name.role not in ("issued", "lead", "zone")]
    others.sort(key=lambda place: free[place].edge == "end")  # an interval's start needs no length to be known
    named = {free[place].role: place for place in reversed(others)}
    times = [place for place in others if free[place].role in ("time", "valid", "date", "day")]
    dates = [place for place in others if _is_date(sample[place])]
    dates = [place for place in dates if place in times or free[place].edge] or dates
    clock = [place for place in others if place not in dates and is_clock(split_zone(sample[place])[0])][:1]
    clock = clock or [named[part] for part in _CLOCK_PARTS if part in named]
    half_day = [place for place in others if sample[place].lower() in ("am", "pm")][:1]
    if dates:
        date = _best_date(table, dates, free)
        if _is_timed(table, date):
            return (date, *half_day)
        clock = clock or [place for place in others if is_range(f"{sample[date]} {sample[place]}")][:1]
        clock = clock or [place for place in times if place not in dates and free[place].role != "day"][:1]
        period = None if re.search("[0-9]{10}|T[0-9]", sample[date]) else named.get("period")  # 2024031406 has its hour
        return (date, *_with_period(table, clock, period), *half_day)
    # MM is the month beside YYYY and DD, and mm the minute after hh.
    twins = [place for place in others if folded(table.header.headings[place].text) == "mm"]
    if twins and "month" not in named:
        named["month"] = twins.pop(0)
    if all(part in named for part in _DATE_PARTS):
        clock = clock or [place for place in times if free[place].role == "time"][:1]
        clock += twins[:1] if clock == [named.get("hour")] else []
        return (*(named[part] for part in _DATE_PARTS), *_with_period(table, clock, named.get("period")), *half_day)
    counts = [place for place in times if is_number(sample[place]) and len(sample[place]) >= 5]  # Unix's, or Excel's
    if counts and all(is_excel_day(row[counts[0]]) for row in table.sample[:24]):
        return (counts[0], *_with_period(table, clock, named.get("period")))
    return tuple(counts or times)[:1]


def _with_period(table: Table, clock: list[int], period: int | None) -> list[int]:
    """A period is numbered within the day, or within a numbered hour, or is a range such as 00-01."""
    if period is None or not clock:
        return clock if period is None else [period]
    numbers = {row[period] for row in table.sample}
    within_hour = numbers in ({str(n + 1) for n in range(count)} for count in (2, 4, 6, 12))
    return [*clock, period] if within_hour and len(clock) == 1 and table.sample[0][clock[0]].isdigit() else clock


def _best_date(table: Table, dates: list[int], free: dict[int, TimeName]) -> int:
    """Chooses among columns that hold dates: one that varies, then UTC, then one with a clock, then a start."""
    texts = {place: folded(table.header.headings[place].text) for place in dates}
    for better in (
        [place for place in dates if len({row[place] for row in table.sample}) > 1],  # not the export's own period
        [place for place in dates if "utc" in texts[place]],
        [place for place in dates if _is_timed(table, place)],
        [place for place in dates if free[place].edge == "start" or re.search("start|begin", texts[place])],
        [place for place in dates if texts[place] == "time"],
        [place for place in dates if free[place].edge != "end"],
    ):
        dates = [place for place in dates if place in better] or dates
    if len(dates) > 1:
        raise FileError(f"several columns hold times. Choose one, such as --column time={dates[0] + 1}")
    return dates[0]
