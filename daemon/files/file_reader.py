"""Readings and weather runs from a file, checked for the mistakes that would otherwise pass in silence."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daemon.files.messages import FileError, counted, listed
from daemon.files.misreads import check_power, check_repeats, check_speed
from daemon.files.numbers import plain
from daemon.files.table import Hints, Table
from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR, MINUTE, format_duration, format_time, parse_time
from forecasting.readings import Layout, Readings
from forecasting.readings.grid import CLOCK_SLACK, MAX_SPAN
from forecasting.readings.intervals import GAPS, LONGEST_ROW, on_the_minute
from forecasting.readings.quantities import kind_of
from forecasting.series import DatedCapacities
from forecasting.weather import Weather

EARLIEST = parse_time("1980-01-01")  # a clock that lost its setting restarts before this
MAX_TURBINES = 2000
MAX_RUN = 60 * DAY
_WEATHER = ("wind_speed", "wind_direction", "temperature", "pressure")
_WHOLE_FARM = ("total", "sum", "all", "farm", "wind farm", "park", "site")


def read_readings(
    path: Path,
    hints: Hints,
    now: int,
    capacity: float | None,
    needed: str | None,
    note: Callable[[str], None],
    capacity_from: DatedCapacities = (),
) -> tuple[Readings, dict[str, int]]:
    """Rows stamped at their interval's start, and how many were left out for each reason. `needed` is a column."""
    with _naming(path):
        table = Table(path, hints)
        if needed and needed not in table.numbers:
            raise table.lacks(needed)
        names, groups = _turbines(table)
        times = table.times("time", groups)
        usable, left_out = _usable(table, times, now)
        rows = Readings(np.nan_to_num(times).astype(np.int64), table.numbers, names[groups] if any(names) else None)
        layout = Layout(HOUR, capacity, capacity_from=capacity_from)
        rows = _blank_states(rows.where(usable), layout)
        check_repeats(
            rows.times, groups[usable], rows.columns, "If each turbine has a row, add --column turbine=HEADER"
        )
        check_power(rows, layout, table)
        check_speed(rows.column("wind_speed"), rows.times, table)
        interval = reading_interval(rows.times)
        at_end = hints.stamps == "end" if hints.stamps else _says_end(table)
        if at_end:
            rows = replace(rows, times=_starts(rows.times, groups[usable], interval))
    if rows.turbines is not None:
        table.notes.insert(1, f"turbine: {table.header.columns['turbine'].label}, {listed(names, 8)}")
    every = f" every {format_duration(interval)}" if interval else ""
    table.notes[0] += f"; each marks an interval's {'end' if at_end else 'start'}"
    _describe(path, table, f"{counted(len(rows), 'row')}{every}", rows.times, note)
    return rows, left_out


def read_weather(path: Path, hints: Hints, now: int, note: Callable[[str], None]) -> Weather:
    with _naming(path, "weather."):
        table = Table(path, hints)
        if "issued" not in table.texts:
            raise FileError(f"{table.lacks('issued')}. It says when each run became available, so nothing looks ahead")
        if "wind_speed" not in table.numbers:
            raise table.lacks("wind_speed")
        runs = np.unique([text[:80] for text in table.texts["issued"]], return_inverse=True)[1]
        times, issued = table.times("time", runs), table.times("issued", np.arange(len(runs)))
        usable, _ = _usable(table, np.where(np.isnan(times), np.nan, issued), now)
        if (far := usable & (np.abs(times - issued) > MAX_RUN)).any():
            table.notes.append(f"left out {_rows_at(table, far)} over {MAX_RUN // DAY} days from their run's issue")
        usable &= ~far
        if not usable.any() or np.median((times - issued)[usable]) < -DAY / 4:
            raise FileError("its times do not follow the times of issue. Check --column issued= and --column time=")
        columns = {
            n: np.where(np.isinf(v), np.nan, v)[usable] for n, v in table.numbers.items() if kind_of(n) in _WEATHER
        }
        weather = Weather(issued[usable].astype(np.int64), times[usable].astype(np.int64), columns)
        check_repeats(weather.times, weather.issued, weather.columns, "Keep one place and one model in a file")
        check_speed(weather.column("wind_speed"), weather.times, table)
    _describe(path, table, f"{counted(len(np.unique(weather.issued)), 'weather run')}, issued", weather.issued, note)
    return weather


def reading_interval(times: Integers) -> int:
    """The commonest time between readings, in whole minutes if over one; 0 for a single time."""
    values, counts = np.unique(gaps := _gaps(np.unique(times)), return_counts=True)
    return int(values[counts.argmax()]) if len(gaps) else 0


@contextmanager
def _naming(path: Path, prefix: str = "") -> Iterator[None]:
    """Puts the file's name before a message, and `prefix` before the columns in the flags that it suggests."""
    try:
        yield
    except FileError as error:
        raise FileError(f"{path}: " + re.sub(r"(--column|--unit) ", rf"\1 {prefix}", str(error))) from None


def _describe(path: Path, table: Table, what: str, times: Integers, note: Callable[[str], None]) -> None:
    note(f"{path} ({table.form}): {what} from {format_time(int(times.min()))} to {format_time(int(times.max()))}")
    used = {place for column in table.header.columns.values() for place in column.places}
    unused = listed((name for place, name in enumerate(table.header.names) if place not in used), 8)
    for line in table.notes + [f"not used: {unused}"] * bool(unused):
        note(f"  {line}")


def _rows_at(table: Table, rows: Mask) -> str:
    return f"{counted(int(rows.sum()), 'row')} (first at line {table.lines[rows][0]})"


def _turbines(table: Table) -> tuple[NDArray[np.str_], Integers]:
    """Their names, and each row's place among them. A mistyped name must not add a turbine to the farm."""
    texts = table.texts.get("turbine", [""] * len(table.lines))
    tidy = {text: " ".join(plain(text[:200]).split()) for text in dict.fromkeys(texts)}
    spelling = {name.casefold(): name for name in reversed(tidy.values())} | dict.fromkeys(_WHOLE_FARM, "")
    names = sorted({spelling[name.casefold()] for name in tidy.values()})
    if len(names) > MAX_TURBINES:
        raise FileError(f"it names over {MAX_TURBINES:,} turbines. Check --column turbine=HEADER, or turbine=none")
    places = {text: bisect_left(names, spelling[name.casefold()]) for text, name in tidy.items()}
    groups = np.array([places[text] for text in texts])
    sizes = np.bincount(groups)
    rare = (sizes <= 3) & (sizes < sizes.max() / 5)
    if rare.any():
        stray = listed(name or "(blank)" for name in compress(names, rare))
        table.notes.append(f"left out {_rows_at(table, rare[groups])} of turbines that are seldom named: {stray}")
        table.keep(~rare[groups])
    return np.array(names)[~rare], (np.cumsum(~rare) - 1)[groups[~rare[groups]]]


def _usable(table: Table, times: Floats, now: int) -> tuple[Mask, dict[str, int]]:
    future, impossible = times > now + CLOCK_SLACK, times < EARLIEST
    usable = ~(np.isnan(times) | future | impossible)
    if not usable.any():
        raise FileError(f"none of its times is between 1980 and now, {format_time(now)}. Check --date-order")
    # A few rows that lie over a year from all the others have a mistyped year.
    ordered = np.sort(times[usable])
    spell = np.searchsorted(ordered[1:][np.diff(ordered) > 360 * DAY], times[usable], side="right")
    sizes = np.bincount(spell)
    impossible[usable] = (sizes[spell] < 10) & (sizes[spell] < sizes.max() / 10)
    usable &= ~impossible
    if np.ptp(times[usable]) > MAX_SPAN - DAY:
        raise FileError("its times span over 30 years. Check --date-order, or keep only the recent ones")
    for rows, reason in ((future, "in the future (is --timezone right?)"), (impossible, "years from the rest")):
        if rows.any():
            table.notes.append(f"left out {_rows_at(table, rows)} stamped {reason}")
    counts = {"time:future": int(future.sum()), "time:impossible": int(impossible.sum())}
    return usable, {flag: count for flag, count in counts.items() if count}


def _says_end(table: Table) -> bool:
    titled = re.search(r"time ?stamps? (indicate|mark)s? the end", table.header.titles, re.I)
    return bool(titled or re.search(r"(?<![a-z])[Ee]nd(ing)?(?![a-z])|[a-z]End", table.header.columns["time"].label))


def _starts(ends: Integers, turbine: Integers, interval: int) -> Integers:
    if not interval:
        raise FileError("one time does not tell how long its interval is. Add more rows, or use --stamps start")
    lengths = np.empty_like(ends)
    for own in np.split(np.argsort(turbine), np.cumsum(np.bincount(turbine))[:-1]):
        lengths[own] = _logged_intervals(ends[own], interval)
    return np.where(lengths >= 5 * MINUTE, on_the_minute(ends), ends) - lengths


def _logged_intervals(ends: Integers, usual: int) -> Integers:
    """A logger's rate may change, so a long run of equal gaps sets the interval until the next such run."""
    stamps = np.unique(ends)
    gaps = _gaps(stamps)
    runs = np.flatnonzero(np.diff(gaps, prepend=0))
    runs = runs[(np.diff(runs, append=len(gaps)) >= GAPS) & (gaps[runs] <= LONGEST_ROW)]
    if not len(runs):
        return np.full(len(ends), usual)
    lengths: Integers = gaps[runs[np.maximum(np.searchsorted(stamps[runs], ends) - 1, 0)]]
    return lengths


def _gaps(stamps: Integers) -> Integers:
    """In whole minutes if over one."""
    gaps = np.diff(stamps)
    return np.where(gaps < MINUTE, gaps, on_the_minute(gaps))


def _blank_states(rows: Readings, layout: Layout) -> Readings:
    """A flag or limit that is filled in on every row while it applies, and blank otherwise, is not to be carried on."""
    columns = dict(rows.columns)
    if "curtailed" in columns and not (columns["curtailed"] == 0).any():
        columns["curtailed"] = np.nan_to_num(columns["curtailed"])
    if "setpoint" in columns and layout.capacity and rows.turbines is None:
        written = ~np.isnan(setpoint := columns["setpoint"])
        if np.count_nonzero(setpoint[1:] == setpoint[:-1]) > written.sum() / 2:
            columns["setpoint"] = np.where(written, setpoint, layout.capacity_at(rows.times))
    return replace(rows, columns=columns)
