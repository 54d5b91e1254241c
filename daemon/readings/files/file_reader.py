"""Readings and weather runs from a file, checked for the mistakes that would otherwise pass in silence."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.readings.files.cells import File
from daemon.readings.files.hints import Hints
from daemon.readings.files.intervals import from_ends, in_equal_rows, reading_interval
from daemon.readings.files.messages import FileError, counted, listed
from daemon.readings.files.misreads import check_power, check_repeats, check_speed, how_to_part
from daemon.readings.files.power import fitting_unit, in_megawatts
from daemon.readings.files.runs import check_run_columns, read_runs
from daemon.readings.files.table import describe, opened
from daemon.readings.files.tidy import Tidy, row_turbines
from daemon.readings.files.time_columns import find_run_columns, find_time_columns
from daemon.readings.files.times import read_times, usable_times
from daemon.readings.mapping.parts import parts_by_turbine, reporting_together
from daemon.readings.mapping.wind import from_components, with_components_joined
from forecasting.arrays import Floats
from forecasting.durations import HOUR, format_duration
from forecasting.readings import Layout, Readings
from forecasting.readings.quantities import is_weather
from forecasting.series import DatedCapacities
from forecasting.weather import Weather


class FileReadings(NamedTuple):
    rows: Readings  # stamped at their interval's start
    left_out: dict[str, int]  # how many, for each reason
    turbines: int | None  # how many there are, if some never give their power


def read_readings(
    path: File,
    hints: Hints,
    now: int,
    capacity: float | None,
    needed: str | None,
    note: Callable[[str], None],
    capacity_from: DatedCapacities = (),
) -> FileReadings:
    """`needed` is a reading that the file must have."""
    with opened(path, hints) as table:
        tidy = Tidy(table, needed)
        when = find_time_columns(table, tidy.used)
        tidy.load(when.places)
        found = from_components(tidy.rows.where(np.arange(0)).columns)
        if not found or (needed and needed not in found):
            raise tidy.lacks()
        names, groups = row_turbines(tidy)
        stamps = read_times(table, "time", when.time, when.zone, groups + len(names) * tidy.tags())
        usable, left_out = usable_times(table, stamps.seconds, now)
        rows = _at_their_times(tidy.rows.where(usable[tidy.rows.times]), stamps.seconds, names[groups])
        check_repeats(
            rows.times, rows.turbine_numbers(), rows.columns, lambda: how_to_part(table, tidy.used | when.places)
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
    describe(path, table, what, rows.times, note)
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


def read_weather(path: File, hints: Hints, now: int, note: Callable[[str], None]) -> Weather:
    # A forecast holds at its time, so hour 1 is 01:00 whatever the readings' stamps mark.
    with opened(path, replace(hints, stamps="start"), "weather") as table:
        try:
            tidy = Tidy(table, "wind_speed", "weather")
        except FileError:
            # Several speeds may be one for each lead.
            check_run_columns(table, find_run_columns(table, ()), "wind_speed")
            raise
        when = find_run_columns(table, tidy.used)
        check_run_columns(table, when, "wind_speed")
        tidy.load(when.places)
        rows = Readings.join(with_components_joined([tidy.rows]))
        if "wind_speed" not in rows.columns:
            raise tidy.lacks()
        columns = {n: np.where(np.isinf(v), np.nan, v) for n, v in rows.columns.items() if is_weather(n)}
        weather, _ = read_runs(table, when, replace(rows, columns=columns), now, "Keep one place and one model")
        check_speed(weather.column("wind_speed"), weather.times, tidy)
    what = f"{counted(len(np.unique(weather.issued)), 'weather run')}, issued"
    describe(path, table, what, weather.issued, note)
    return weather


def _blank_states(rows: Readings, layout: Layout) -> Readings:
    """Reads blanks as "off" where a flag or limit is written on every row while it applies. Else they would hold on."""
    columns = dict(rows.columns)
    if "curtailed" in columns and not (columns["curtailed"] == 0).any():
        columns["curtailed"] = np.nan_to_num(columns["curtailed"])
    if "setpoint" in columns and layout.capacity and rows.turbines is None:
        written = ~np.isnan(setpoint := columns["setpoint"])
        if np.count_nonzero(setpoint[1:] == setpoint[:-1]) > written.sum() / 2:
            columns["setpoint"] = np.where(written, setpoint, layout.capacity_at(rows.times))
    return replace(rows, columns=columns)
