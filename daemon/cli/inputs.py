"""Reads the files that a command names into a series, its steps and its weather."""

import re
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from daemon.cli.file_hints import file_hints
from daemon.cli.flags import FileOptions, SeriesOptions, flag_pairs, toml_pairs
from daemon.cli.output import note, progress
from daemon.cli.sources import SourceFiles, read_sources, source_files
from daemon.readings.files.cells import File
from daemon.readings.files.file_reader import read_readings, read_weather
from daemon.readings.files.hints import Hints
from daemon.readings.files.intervals import reading_interval
from daemon.readings.files.power_curve import read_power_curve
from forecasting.durations import HOUR, format_duration, parse_duration, parse_time
from forecasting.errors import WindechoError
from forecasting.readings import Layout, Readings, to_grid
from forecasting.readings.intervals import LONGEST_ROW, row_intervals
from forecasting.series import DatedCapacities, Series
from forecasting.steps import Steps
from forecasting.weather import DEFAULT_SOURCE, Weather


class Inputs(NamedTuple):
    series: Series
    steps: Steps  # unscreened
    weather: Weather


class SiteFiles(NamedTuple):
    readings: File
    sources: SourceFiles
    power_curve: File | None
    neighbours: Mapping[str, File]
    neighbour_weather: Mapping[str, File]


def load(data: SeriesOptions, quantiles: str | None = None) -> Inputs:
    """Reads the files, and says on stderr what it understood."""
    if data.target == "power" and data.capacity is None:
        raise WindechoError(
            "power needs the farm's capacity in MW, such as --capacity 31.5. Or use --target wind_speed"
        )
    step, horizon = parse_duration(data.step or "30min"), parse_duration(data.horizon)
    series = Series(
        data.target, data.capacity, step, horizon, _levels(quantiles), capacity_from=_capacities(data.capacity_from)
    ).with_cut_out(data.cut_out)
    neighbours = _neighbours(data.neighbour, "--neighbour"), _neighbours(data.neighbour_weather, "--neighbour-weather")
    files = SiteFiles(data.readings, source_files(data), data.power_curve, *neighbours)
    with progress("Reading", None):
        return read_inputs(files, data.files, series, bool(data.step), note)


def read_inputs(
    files: SiteFiles, options: FileOptions, series: Series, step_is_given: bool, note: Callable[[str], None]
) -> Inputs:
    """Also adds the power curve to the series, and lengthens its step if the readings need it and none was given."""
    sources, target, now = files.sources, series.target, int(time.time())
    if target != "power" and any(kind == "outside" for kind, _ in sources.values()):
        raise WindechoError("--outside gives a forecast of power, so it needs --target power. Leave one out")
    hints = file_hints(options, sources=sources)
    if files.power_curve:
        curve = read_power_curve(files.power_curve, file_hints(options, "curve", sources=sources), note)
        series = replace(series, power_curve=curve)
    readings, left_out, turbines = read_readings(
        files.readings, hints, now, series.capacity, target, note, series.capacity_from
    )
    series = replace(series, step=_step(files.readings, readings, series, step_is_given))
    layout = Layout(series.step, series.capacity, turbines=turbines, capacity_from=series.capacity_from)
    steps = _whole_grid(readings, layout, target)
    if np.isnan(steps.column(target)).all():
        raise WindechoError(f"{files.readings}: every {target} reading is missing or impossible. Check --unit")
    if steps.flags:
        note(f"  flagged: {list_flags(steps)}")
    in_first_step = (np.arange(len(steps)) == 0).astype(np.int32)
    steps = replace(steps, flags=steps.flags | {flag: count * in_first_step for flag, count in left_out.items()})
    weather = read_sources(sources, options, series, steps, now, note)
    # Names, units and sheets differ from site to site, so the flags for those do not apply to a neighbour's file.
    hints = Hints(timezone=hints.timezone, date_order=hints.date_order, stamps=hints.stamps)
    for name, path in files.neighbours.items():
        theirs = read_readings(path, hints, now, None, None, note).rows
        steps = steps.with_neighbour(name, _neighbour_grid(theirs, steps))
    # A neighbour's weather joins the site's first weather source.
    first = next((name for name, (kind, _) in sources.items() if kind == "weather"), DEFAULT_SOURCE)
    weather_hints = file_hints(options, "weather", first, sources)
    hints = replace(hints, timezone=weather_hints.timezone, zone_is_borrowed=weather_hints.zone_is_borrowed)
    for name, path in files.neighbour_weather.items():
        weather = weather.with_neighbour(name, read_weather(path, hints, now, note).named(first))
    return Inputs(series, steps, weather)


def file_steps(path: Path, files: FileOptions, capacity: float | None, step: int | None) -> Steps:
    """Whatever readings a file has, on the grid that a forecast would use."""
    if capacity is not None:
        Series(capacity=capacity)
    readings, _, turbines = read_readings(path, file_hints(files), int(time.time()), capacity, None, note)
    target = next(name for name in ("power", "wind_speed", *readings.columns) if name in readings.columns)
    interval = reading_interval(readings.times[~np.isnan(readings.column(target))])
    step = step or (HOUR if interval > HOUR // 2 else HOUR // 2)
    return _whole_grid(readings, Layout(step, capacity, turbines=turbines), target)


def list_flags(steps: Steps) -> str:
    return ", ".join(f"{flag} {counts.sum():,}" for flag, counts in sorted(steps.flags.items()) if counts.any())


def model_options(texts: list[str] | None) -> dict[str, Any]:
    return toml_pairs(texts, "--option", "seed=1")


def neighbour_name(name: str, flag: str) -> str:
    if not re.fullmatch(r"[\w .-]+", name):
        raise WindechoError(f'{flag}: "{name}" cannot name a neighbour. Use letters, digits and dashes')
    return name


def _neighbours(texts: list[str] | None, flag: str) -> dict[str, Path]:
    pairs = flag_pairs(texts, flag, "north=north.csv")
    return {neighbour_name(name, flag): Path(path).expanduser() for name, path in pairs.items()}


def _capacities(texts: list[str] | None) -> DatedCapacities:
    pairs = flag_pairs(texts, "--capacity-from", "2025-06-01=60")
    try:
        return tuple((parse_time(date), float(megawatts)) for date, megawatts in pairs.items())
    except ValueError:
        raise WindechoError("--capacity-from takes a date and a number of MW, such as 2025-06-01=60") from None


def _levels(text: str | None) -> tuple[float, ...]:
    try:
        return tuple(float(level) for level in text.split(",")) if text else ()
    except ValueError:
        raise WindechoError(f'--quantiles "{text}" is not a list of levels. Write it like 0.05,0.95') from None


def _step(path: File, readings: Readings, series: Series, is_given: bool) -> int:
    """The step to use. With one shorter than the readings' interval, most issue times would have no new reading."""
    interval = reading_interval(readings.times[~np.isnan(readings.column(series.target))])
    if interval <= series.step:
        return series.step
    if interval > HOUR or is_given:
        cure = "Use --step 1h" if interval <= HOUR else "Export them at least hourly"
        step = format_duration(series.step if is_given else HOUR)
        raise WindechoError(f"{path}: readings every {format_duration(interval)} cannot fill {step} steps. {cure}")
    return HOUR


def _neighbour_grid(readings: Readings, own: Steps) -> Steps:
    """A neighbour's readings on the site's steps. Unlike the site's own, its rows may be longer than the step."""
    interval = reading_interval(readings.times)
    layout = Layout(own.step, interval=min(interval, LONGEST_ROW) if interval > own.step else None)
    # A row of several hours is put in its last hour, so that it is not known before it has ended.
    readings = replace(readings, times=readings.times + max(interval - LONGEST_ROW, 0))
    return to_grid(readings, layout, own.start, own.end)


def _whole_grid(readings: Readings, layout: Layout, target: str) -> Steps:
    """From the first reading's step to the one in which the last reading of the target ends."""
    start = int(readings.times.min()) // layout.step * layout.step
    rows = readings.where(~np.isnan(readings.column(target)))
    stamps = np.unique(
        rows.times if rows.turbines is None else rows.times[rows.turbines == rows.turbines[rows.times.argmax()]]
    )
    end = int(row_intervals(stamps, np.zeros_like(stamps), layout)[1][-1])
    return to_grid(readings, layout, start, end + -end % layout.step)
