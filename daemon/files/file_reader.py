"""Readings and weather runs from a file, checked for the mistakes that would otherwise pass in silence."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.files.cells import JsonError, read_cells
from daemon.files.hints import Hints
from daemon.files.intervals import from_ends, in_equal_rows, reading_interval, turbine_numbers
from daemon.files.messages import FileError, counted, listed
from daemon.files.misreads import check_power, check_repeats, check_speed, how_to_part
from daemon.files.power import fitting_unit, in_megawatts
from daemon.files.runs import OPEN_METEO_HAS_NO_RUNS, check_run_columns, read_run_times
from daemon.files.signals import is_reading
from daemon.files.table import Table
from daemon.files.tidy import Tidy
from daemon.files.time_columns import find_run_columns, find_time_columns
from daemon.files.times import read_times
from daemon.files.turbine_column import row_turbines
from daemon.mapping.parts import parts_by_turbine, reporting_together
from daemon.mapping.wind import from_components, with_components_joined
from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR, format_duration, format_time, parse_time
from forecasting.readings import Layout, Readings
from forecasting.readings.grid import CLOCK_SLACK, MAX_SPAN
from forecasting.readings.quantities import kind_of
from forecasting.series import DatedCapacities
from forecasting.weather import Weather

EARLIEST = parse_time("1980-01-01")  # a clock that lost its setting restarts before this
MAX_RUN = 60 * DAY
_WEATHER = ("wind_speed", "wind_direction", "temperature", "pressure")


class FileReadings(NamedTuple):
    rows: Readings  # stamped at their interval's start
    left_out: dict[str, int]  # how many, for each reason
    turbines: int | None  # how many there are, if some never give their power


def read_readings(
    path: Path,
    hints: Hints,
    now: int,
    capacity: float | None,
    needed: str | None,
    note: Callable[[str], None],
    capacity_from: DatedCapacities = (),
) -> FileReadings:
    """`needed` is a reading that the file must have."""
    with _opened(path, hints) as table:
        tidy = Tidy(table, needed)
        when = find_time_columns(table, tidy.used)
        if not tidy.has_readings:
            raise tidy.lacks(needed or "power")
        tidy.load(when.places)
        found = from_components(tidy.rows.where(np.arange(0)).columns)
        if not found or (needed and needed not in found):
            raise tidy.lacks(needed or "power")
        names, groups = row_turbines(tidy)
        stamps = read_times(table, "time", when.time, when.zone, groups + len(names) * tidy.tags())
        usable, left_out = _usable(table, stamps.seconds, now)
        rows = _at_their_times(tidy.rows.where(usable[tidy.rows.times]), stamps.seconds, names[groups])
        check_repeats(
            rows.times, turbine_numbers(rows), rows.columns, lambda: how_to_part(table, tidy.used | when.places)
        )
        count, lengths = int(usable.sum()), np.array([stamps.length or reading_interval(rows.times)])
        layout = Layout(HOUR, capacity, "end" if stamps.at_end else "start", capacity_from=capacity_from)
        fitting = fitting_unit(rows, tidy, capacity)
        rows = _blank_states(in_megawatts(Readings.join(with_components_joined([rows])), tidy, layout), layout)
        turbines = _with_blank_turbines(rows, tidy)
        check_power(rows, replace(layout, turbines=turbines), tidy, fitting)
        check_speed(rows.column("wind_speed"), rows.times, tidy)
        if stamps.at_end:
            rows, lengths = from_ends(rows)
            rows = in_equal_rows(rows, lengths)
    if tidy.turbine_place is not None and any(names):
        table.notes.insert(0, f"turbine: {table.header.label(tidy.turbine_place)}, {listed(names, 8)}")
    every = " or ".join(format_duration(int(length)) for length in np.unique(lengths)[::-1] if length)
    table.notes.insert(0, f"{stamps.note}; each marks an interval's {'end' if stamps.at_end else 'start'}")
    what = counted(count, "row") + f" every {every}" * bool(every)
    _describe(path, table, tidy.used | when.places, what, rows.times, note)
    return FileReadings(rows, left_out, turbines)


def _at_their_times(rows: Readings, seconds: Floats, turbines: NDArray[np.str_]) -> Readings:
    """`seconds` and `turbines` are of the table's rows."""
    named = turbines[rows.times] if rows.turbines is None else np.char.add(turbines[rows.times], rows.turbines)
    return Readings(seconds[rows.times].astype(np.int64), rows.columns, named if (named != "").any() else None)


def _with_blank_turbines(rows: Readings, tidy: Tidy) -> int | None:
    reporting = [part for turbine, part in parts_by_turbine(rows, "power").items() if turbine] if tidy.blank else []
    if not reporting:
        return None
    count = reporting_together(reporting) + len(tidy.blank)
    tidy.table.notes.append(
        f"warning: {listed(tidy.blank)} gives no power, and counts as silent among {count} turbines"
    )
    return count


def read_weather(path: Path, hints: Hints, now: int, note: Callable[[str], None]) -> Weather:
    # A forecast holds at its time, so hour 1 is 01:00 whatever the readings' stamps mark.
    with _opened(path, replace(hints, stamps="start"), weather=True) as table:
        try:
            tidy = Tidy(table, "wind_speed", weather=True)
        except FileError:
            check_run_columns(table, find_run_columns(table, ()))  # several speeds may be one for each lead
            raise
        when = find_run_columns(table, tidy.used)
        check_run_columns(table, when)
        if not tidy.has_readings:
            raise tidy.lacks("wind_speed")
        tidy.load(when.places)
        rows = Readings.join(with_components_joined([tidy.rows]))
        if "wind_speed" not in rows.columns:
            raise tidy.lacks("wind_speed")
        issued, times = read_run_times(table, when)
        usable, _ = _usable(table, np.where(np.isnan(times), np.nan, issued), now)
        if (far := usable & (np.abs(times - issued) > MAX_RUN)).any():
            table.notes.append(f"left out {table.rows_at(far)} over {MAX_RUN // DAY} days from their run's issue")
        usable &= ~far
        if not usable.any() or np.median((times - issued)[usable]) < -DAY / 4:
            raise FileError("its times do not follow the times of issue. Check --column issued= and --column time=")
        rows = rows.where(usable[rows.times])
        columns = {n: np.where(np.isinf(v), np.nan, v) for n, v in rows.columns.items() if kind_of(n) in _WEATHER}
        weather = Weather(issued[rows.times].astype(np.int64), times[rows.times].astype(np.int64), columns)
        cure = "Keep one place and one model, with --where HEADER=VALUE"
        check_repeats(weather.times, weather.issued, weather.columns, lambda: cure)
        check_speed(weather.column("wind_speed"), weather.times, tidy)
    table.notes[:] = [_for_weather(line) for line in table.notes]
    what = f"{counted(len(np.unique(weather.issued)), 'weather run')}, issued"
    _describe(path, table, tidy.used | when.places, what, weather.issued, note)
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
    return re.sub(r"(--column|--unit|--where) ", r"\1 weather.", message).replace("--timezone", "--weather-timezone")


def _describe(
    path: Path, table: Table, used: set[int], what: str, times: Integers, note: Callable[[str], None]
) -> None:
    note(f"{path} ({table.form}): {what} from {format_time(int(times.min()))} to {format_time(int(times.max()))}")
    unused = listed((name for place, name in enumerate(table.header.names) if place not in used), 8)
    for line in table.notes + [f"not used: {unused}"] * bool(unused):
        note(f"  {line}")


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
