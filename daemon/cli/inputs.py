"""From the shared options to a series, its steps and its weather."""

import re
import time
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from daemon.cli.flags import FileOptions, SeriesOptions
from daemon.cli.output import note, progress
from daemon.files.file_reader import read_readings, read_weather
from daemon.files.hints import Hints
from daemon.files.intervals import reading_interval
from daemon.files.time_columns import TIME_COLUMNS
from daemon.files.time_names import LEAD_UNITS, lead_unit
from daemon.files.zones import stated_zone
from forecasting.durations import HOUR, format_duration, parse_duration, parse_time
from forecasting.errors import WindechoError
from forecasting.readings import Layout, Readings, to_grid
from forecasting.readings.intervals import LONGEST_ROW, row_intervals
from forecasting.readings.quantities import QUANTITIES, check_unit, kind_of
from forecasting.series import DatedCapacities, Series
from forecasting.steps import Steps
from forecasting.weather import Weather

_WEATHER = "weather."


class Inputs(NamedTuple):
    series: Series
    steps: Steps  # unscreened
    weather: Weather


def load(data: SeriesOptions, quantiles: str | None = None) -> Inputs:
    """Reads the files, and says on stderr what it understood."""
    if data.target == "power" and data.capacity is None:
        raise WindechoError(
            "power needs the farm's capacity in MW, such as --capacity 31.5. Or use --target wind_speed"
        )
    step, horizon = parse_duration(data.step or "30min"), parse_duration(data.horizon)
    series = Series(
        data.target, data.capacity, step, horizon, _levels(quantiles), capacity_from=_capacities(data.capacity_from)
    )
    hints, weather_hints, now = file_hints(data.files), file_hints(data.files, weather=True), int(time.time())
    with progress("Reading", None):
        readings, left_out = read_readings(
            data.readings, hints, now, data.capacity, data.target, note, series.capacity_from
        )
    series = replace(series, step=_step(readings, series, data))
    steps = _whole_grid(readings, Layout(series.step, data.capacity, capacity_from=series.capacity_from), data.target)
    if np.isnan(steps.column(data.target)).all():
        raise WindechoError(f"{data.readings}: every {data.target} reading is missing or impossible. Check --unit")
    if steps.flags:
        note(f"  flagged: {list_flags(steps)}")
    in_first_step = (np.arange(len(steps)) == 0).astype(np.int32)
    steps = replace(steps, flags=steps.flags | {flag: count * in_first_step for flag, count in left_out.items()})
    weather = read_weather(data.weather, weather_hints, now, note) if data.weather else Weather()
    if len(weather) and not ((weather.times >= steps.start) & (weather.times < steps.end + horizon)).any():
        raise WindechoError(f"{data.weather} covers none of the readings' period. Check both files' dates")
    # Names, units and sheets differ from site to site, so a neighbour's file must speak for itself.
    hints = Hints(timezone=hints.timezone, date_order=hints.date_order, stamps=hints.stamps)
    for name, path in _neighbours(data.neighbour, "--neighbour").items():
        theirs, _ = read_readings(path, hints, now, None, None, note)
        steps = steps.with_neighbour(name, _neighbour_grid(theirs, steps))
    hints = replace(hints, timezone=weather_hints.timezone, zone_is_borrowed=weather_hints.zone_is_borrowed)
    for name, path in _neighbours(data.neighbour_weather, "--neighbour-weather").items():
        weather = weather.with_neighbour(name, read_weather(path, hints, now, note))
    return Inputs(series, steps, weather)


def list_flags(steps: Steps) -> str:
    return ", ".join(f"{flag} {counts.sum():,}" for flag, counts in sorted(steps.flags.items()) if counts.any())


def file_hints(options: FileOptions, weather: bool = False, lone: bool = False) -> Hints:
    """The flags that concern the readings, or the weather; all of them if a command reads only one `lone` kind."""
    columns, units = (
        {k.removeprefix(_WEATHER): v for k, v in pairs.items() if lone or k.startswith(_WEATHER) == weather}
        for pairs in (_pairs(options.column, "--column", "power=P_avg"), _pairs(options.unit, "--unit", "power=kW"))
    )
    for name in columns:
        if not kind_of(name) and name not in (*TIME_COLUMNS, "turbine"):
            known = ", ".join([*TIME_COLUMNS, "turbine", *QUANTITIES])
            raise WindechoError(f'--column: "{name}" is not a reading. Before the = write one of: {known}')
    units = {name: _lead_unit(unit) if name == "lead" else check_unit(name, unit) for name, unit in units.items()}
    zone = stated_zone(options.timezone) if options.timezone else None
    weather_zone = stated_zone(options.weather_timezone, "--weather-timezone") if options.weather_timezone else None
    return Hints(
        columns,
        units,
        weather_zone if weather and weather_zone else zone,
        options.date_order,
        options.stamps,
        options.decimal,
        options.encoding,
        sheet=None if weather and not lone else options.sheet,
        zone_is_borrowed=weather and not lone and not weather_zone,
    )


def model_options(texts: list[str] | None) -> dict[str, Any]:
    """Values are TOML, as in a settings file; a bare word is text."""
    options = {}
    for key, text in _pairs(texts, "--option", "seed=1").items():
        try:
            options[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            options[key] = text
    return options


def _lead_unit(text: str) -> str:
    if unit := lead_unit(text):
        return unit
    raise WindechoError(f'"{text}" is not a unit of lead. Use one of: {", ".join(LEAD_UNITS)}')


def _pairs(texts: list[str] | None, flag: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise WindechoError(f'{flag} "{text}" lacks a name or a value. Write it like {flag} {example}')
        if key in pairs:
            raise WindechoError(f'{flag} gives "{key}" twice. Keep one')
        pairs[key] = value
    return pairs


def _neighbours(texts: list[str] | None, flag: str) -> dict[str, Path]:
    pairs = _pairs(texts, flag, "north=north.csv")
    for name in pairs:
        if not re.fullmatch(r"[\w .-]+", name):
            raise WindechoError(f'{flag}: "{name}" cannot name a neighbour. Use letters, digits and dashes')
    return {name: Path(path).expanduser() for name, path in pairs.items()}


def _capacities(texts: list[str] | None) -> DatedCapacities:
    pairs = _pairs(texts, "--capacity-from", "2025-06-01=60")
    try:
        return tuple((parse_time(date), float(megawatts)) for date, megawatts in pairs.items())
    except ValueError:
        raise WindechoError("--capacity-from takes a date and a number of MW, such as 2025-06-01=60") from None


def _levels(text: str | None) -> tuple[float, ...]:
    try:
        return tuple(float(level) for level in text.split(",")) if text else ()
    except ValueError:
        raise WindechoError(f'--quantiles "{text}" is not a list of levels. Write it like 0.05,0.95') from None


def _step(readings: Readings, series: Series, data: SeriesOptions) -> int:
    """At steps shorter than the readings' interval, most issue times would have no new reading."""
    interval = reading_interval(readings.times[~np.isnan(readings.column(data.target))])
    if interval <= series.step:
        return series.step
    if interval > HOUR or data.step:
        cure = "Use --step 1h" if interval <= HOUR else "Export them at least hourly"
        step = format_duration(series.step if data.step else HOUR)
        raise WindechoError(
            f"{data.readings}: readings every {format_duration(interval)} cannot fill {step} steps. {cure}"
        )
    return HOUR


def _neighbour_grid(readings: Readings, own: Steps) -> Steps:
    """Unlike the site's own, a neighbour's rows may be longer than the step."""
    interval = reading_interval(readings.times)
    layout = Layout(own.step, interval=min(interval, LONGEST_ROW) if interval > own.step else None)
    # A row of several hours stands for the last of them, so that it is not known before its end.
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
