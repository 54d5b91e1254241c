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

from daemon.files.cells import JsonError, read_cells
from daemon.files.hints import Hints
from daemon.files.intervals import from_ends, in_equal_rows, reading_interval
from daemon.files.messages import FileError, counted, listed
from daemon.files.misreads import check_power, check_repeats, check_speed
from daemon.files.numbers import plain
from daemon.files.runs import OPEN_METEO_HAS_NO_RUNS, check_run_columns, read_run_times
from daemon.files.table import Table
from daemon.files.tidy import Tidy, is_reading
from daemon.files.time_columns import find_run_columns, find_time_columns
from daemon.files.times import read_times
from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR, format_duration, format_time, parse_time
from forecasting.readings import Layout, Readings
from forecasting.readings.grid import CLOCK_SLACK, MAX_SPAN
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
    with _opened(path, hints) as table:
        tidy = Tidy(table)
        when = find_time_columns(table, tidy.places.values())
        if not any(map(kind_of, tidy.places)):
            raise tidy.lacks(needed or "power")
        tidy.load(when.places)
        if needed and needed not in tidy.numbers:
            raise tidy.lacks(needed)
        names, groups = _turbines(tidy)
        stamps = read_times(table, "time", when.time, when.zone, groups)
        times = stamps.seconds
        usable, left_out = _usable(table, times, now)
        rows = Readings(np.nan_to_num(times).astype(np.int64), tidy.numbers, names[groups] if any(names) else None)
        layout = Layout(HOUR, capacity, capacity_from=capacity_from)
        rows = _blank_states(rows.where(usable), layout)
        check_repeats(
            rows.times, groups[usable], rows.columns, "If each turbine has a row, add --column turbine=HEADER"
        )
        check_power(rows, layout, tidy)
        check_speed(rows.column("wind_speed"), rows.times, tidy)
        count, lengths = len(rows), np.array([stamps.length or reading_interval(rows.times)])
        if stamps.at_end:
            starts, lengths = from_ends(rows.times, groups[usable])
            rows = in_equal_rows(replace(rows, times=starts), lengths)
    if rows.turbines is not None:
        table.notes.insert(0, f"turbine: {tidy.label('turbine')}, {listed(names, 8)}")
    every = " or ".join(format_duration(int(length)) for length in np.unique(lengths)[::-1] if length)
    table.notes.insert(0, f"{stamps.note}; each marks an interval's {'end' if stamps.at_end else 'start'}")
    what = counted(count, "row") + f" every {every}" * bool(every)
    _describe(path, table, {*tidy.places.values(), *when.places}, what, rows.times, note)
    return rows, left_out


def read_weather(path: Path, hints: Hints, now: int, note: Callable[[str], None]) -> Weather:
    # A forecast holds at its time, so hour 1 is 01:00 whatever the readings' stamps mark.
    with _opened(path, replace(hints, stamps="start"), weather=True) as table:
        tidy = Tidy(table)
        when = find_run_columns(table, tidy.places.values())
        check_run_columns(table, when)
        if "wind_speed" not in tidy.places:
            raise tidy.lacks("wind_speed")
        tidy.load(when.places)
        if "wind_speed" not in tidy.numbers:
            raise tidy.lacks("wind_speed")
        issued, times = read_run_times(table, when)
        usable, _ = _usable(table, np.where(np.isnan(times), np.nan, issued), now)
        if (far := usable & (np.abs(times - issued) > MAX_RUN)).any():
            table.notes.append(f"left out {table.rows_at(far)} over {MAX_RUN // DAY} days from their run's issue")
        usable &= ~far
        if not usable.any() or np.median((times - issued)[usable]) < -DAY / 4:
            raise FileError("its times do not follow the times of issue. Check --column issued= and --column time=")
        columns = {
            n: np.where(np.isinf(v), np.nan, v)[usable] for n, v in tidy.numbers.items() if kind_of(n) in _WEATHER
        }
        weather = Weather(issued[usable].astype(np.int64), times[usable].astype(np.int64), columns)
        check_repeats(weather.times, weather.issued, weather.columns, "Keep one place and one model in a file")
        check_speed(weather.column("wind_speed"), weather.times, tidy)
    table.notes[:] = [_for_weather(line) for line in table.notes]
    what = f"{counted(len(np.unique(weather.issued)), 'weather run')}, issued"
    _describe(path, table, {*tidy.places.values(), *when.places}, what, weather.issued, note)
    return weather


@contextmanager
def _opened(path: Path, hints: Hints, weather: bool = False) -> Iterator[Table]:
    """Puts the file's name before any message about it."""
    garbled = ""
    try:
        cells = read_cells(path, hints.encoding, hints.sheet)
        garbled = cells.encoding_advice
        yield Table(cells, hints, is_reading)
    except FileError as error:
        message = str(error)
        if garbled and "--column" in message:
            message = f"{garbled}. As it is read now, {message}"
        if weather and isinstance(error, JsonError) and error.from_open_meteo:
            message = f"this is JSON, which is not read. {OPEN_METEO_HAS_NO_RUNS}"
        raise FileError(f"{path}: {_for_weather(message) if weather else message}") from None


def _for_weather(message: str) -> str:
    """With the weather's own flags in place of the readings'."""
    return re.sub(r"(--column|--unit) ", r"\1 weather.", message).replace("--timezone", "--weather-timezone")


def _describe(
    path: Path, table: Table, used: set[int], what: str, times: Integers, note: Callable[[str], None]
) -> None:
    note(f"{path} ({table.form}): {what} from {format_time(int(times.min()))} to {format_time(int(times.max()))}")
    unused = listed((name for place, name in enumerate(table.header.names) if place not in used), 8)
    for line in table.notes + [f"not used: {unused}"] * bool(unused):
        note(f"  {line}")


def _turbines(tidy: Tidy) -> tuple[NDArray[np.str_], Integers]:
    """Their names, and each row's place among them. A mistyped name must not add a turbine to the farm."""
    table = tidy.table
    texts = table.cells[tidy.places["turbine"]] if "turbine" in tidy.places else [""] * len(table.lines)
    trimmed = {text: " ".join(plain(text[:200]).split()) for text in dict.fromkeys(texts)}
    spelling = {name.casefold(): name for name in reversed(trimmed.values())} | dict.fromkeys(_WHOLE_FARM, "")
    names = sorted({spelling[name.casefold()] for name in trimmed.values()})
    if len(names) > MAX_TURBINES:
        raise FileError(f"it names over {MAX_TURBINES:,} turbines. Check --column turbine=HEADER, or turbine=none")
    places = {text: bisect_left(names, spelling[name.casefold()]) for text, name in trimmed.items()}
    groups = np.array([places[text] for text in texts])
    sizes = np.bincount(groups)
    rare = (sizes <= 3) & (sizes < sizes.max() / 5)
    if rare.any():
        stray = listed(name or "(blank)" for name in compress(names, rare))
        table.notes.append(f"left out {table.rows_at(rare[groups])} of turbines that are seldom named: {stray}")
        tidy.keep(~rare[groups])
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
            table.notes.append(f"left out {table.rows_at(rows)} stamped {reason}")
    counts = {"time:future": int(future.sum()), "time:impossible": int(impossible.sum())}
    return usable, {flag: count for flag, count in counts.items() if count}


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
