"""From frames and keywords to the series, steps and weather that the commands would make of files and flags."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from difflib import get_close_matches
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from daemon.cli.flags import FileOptions
from daemon.cli.inputs import Inputs, SiteFiles, neighbour_name, read_inputs
from daemon.cli.sources import SourceFiles, source_name
from daemon.readings.files.cells import InMemory
from daemon.readings.files.frames import frame_rows
from daemon.readings.files.hints import Kind
from forecasting.durations import format_time, parse_duration, parse_time
from forecasting.errors import InputError
from forecasting.models import DEFAULT_MODEL
from forecasting.series import Series
from windecho.keywords import Duration, Keywords, Readings, Sources, Time

_CHOICES = {"stamps": ("start", "end"), "date_order": ("dmy", "mdy", "ymd"), "decimal": ("point", "comma")}


def read_frames(
    readings: Readings,
    capacity: float | None,
    weather: "Sources | None",
    outside: "Sources | None",
    keywords: Keywords,
    note: Callable[[str], None],
) -> Inputs:
    _check_keywords(keywords)
    series, curve = _series(capacity, keywords, note), keywords.get("power_curve")
    if isinstance(readings, pd.Series):
        readings = readings.to_frame(series.target if readings.name is None else readings.name)
    neighbours = (
        {neighbour_name(name, key): _table(frame, f'{key} "{name}"') for name, frame in _pairs(keywords, key)}
        for key in ("neighbour", "neighbour_weather")
    )
    files = SiteFiles(
        _table(readings, "readings"),
        _sources(weather, outside),
        None if curve is None else _table(curve, "power_curve"),
        *neighbours,
    )
    return read_inputs(files, _file_options(keywords), series, keywords.get("step") is not None, note)


def chosen_model(keywords: Keywords) -> tuple[str, dict[str, Any]]:
    return keywords.get("model") or DEFAULT_MODEL, dict(_pairs(keywords, "option"))


def time_text(time: Time, name: str, keywords: Keywords, note: Callable[[str], None]) -> str:
    """In UTC, as the commands take it."""
    if isinstance(time, np.datetime64):
        time = pd.Timestamp(time)
    if not isinstance(time, str | date) or isinstance(time, type(pd.NaT)):
        raise InputError(f'{name} is {time!r}, which is not a time. Give a Timestamp, or text such as "2024-03-01"')
    text = time if isinstance(time, str) else time.isoformat()
    in_utc = format_time(parse_time(text))
    if str(keywords.get("timezone") or "UTC") != "UTC" and pd.Timestamp(text).tz is None:
        note(f"{name} states no zone, so it is taken as {in_utc}: timezone concerns only the frames")
    return in_utc


def duration_text(duration: Duration, name: str) -> str:
    if isinstance(duration, timedelta):
        return f"{duration.total_seconds():.0f}s"
    if not isinstance(duration, str):
        raise InputError(f'{name} is {duration!r}, which has no unit. Give a Timedelta, or text such as "30min"')
    return duration


def _check_keywords(keywords: Mapping[str, Any]) -> None:
    for key, value in keywords.items():
        if key not in Keywords.__annotations__:
            nearest = get_close_matches(key, Keywords.__annotations__, 1)
            raise TypeError(f'there is no keyword "{key}"' + "".join(f'. Did you mean "{own}"?' for own in nearest))
        if key in _CHOICES and value not in (None, *_CHOICES[key]):
            raise InputError(f"{key} is {value!r}. Use one of: {', '.join(_CHOICES[key])}")


def _series(capacity: float | None, keywords: Keywords, note: Callable[[str], None]) -> Series:
    step, horizon, levels = keywords.get("step"), keywords.get("horizon"), keywords.get("quantiles")
    dated, cut_out = _pairs(keywords, "capacity_from"), keywords.get("cut_out")
    return Series(
        keywords.get("target") or "power",
        None if capacity is None else _number(capacity, "capacity"),
        Series.step if step is None else parse_duration(duration_text(step, "step")),
        Series.horizon if horizon is None else parse_duration(duration_text(horizon, "horizon")),
        () if levels is None else tuple(_number(level, "a level in quantiles") for level in np.ravel(levels).tolist()),
        capacity_from=tuple(
            (parse_time(time_text(day, "a date in capacity_from", keywords, note)), _number(megawatts, "a capacity"))
            for day, megawatts in dated
        ),
    ).with_cut_out(None if cut_out is None else _number(cut_out, "cut_out"))


def _number(value: Any, name: str) -> float:
    if not isinstance(value, Real) or isinstance(value, bool):
        raise InputError(f"{name} is {value!r}, but must be a number")
    return float(value)


def _table(frame: Any, name: str) -> InMemory:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, not a {type(frame).__name__}")
    return InMemory(name, partial(frame_rows, frame))


def _sources(weather: "Sources | None", outside: "Sources | None") -> SourceFiles:
    found: dict[str, tuple[Kind, list[InMemory]]] = {}
    given: dict[Kind, Any] = {"weather": weather, "outside": outside}
    for kind, frames in given.items():
        named = frames if isinstance(frames, Mapping) else {} if frames is None else {kind: frames}
        for key, frame in named.items():
            if (name := source_name(str(key), kind)) in found:
                raise InputError(f'"{name}" names both weather and an outside forecast. Give each its own name')
            found[name] = kind, [_table(frame, kind if name == kind else f'{kind} "{name}"')]
    return found


def _pairs(keywords: Mapping[str, Any], key: str) -> list[tuple[Any, Any]]:
    if (given := keywords.get(key)) is not None and not isinstance(given, Mapping):
        raise InputError(f"{key} must be a dictionary, not a {type(given).__name__}")
    return list((given or {}).items())


def _file_options(keywords: Keywords) -> FileOptions:
    def pairs(key: str) -> list[str]:
        return [f"{name}={value}" for name, value in _pairs(keywords, key)]

    def for_sources(key: str) -> list[str]:
        value = keywords.get(key)
        return pairs(key) if value is None or isinstance(value, Mapping) else [str(value)]

    return FileOptions(
        column=pairs("column"),
        unit=pairs("unit"),
        where=[f"{header}={cell}" for header, cells in _pairs(keywords, "where") for cell in np.ravel(cells)],
        power=[text.lower() for text in pairs("power")],  # TOML's true and false
        timezone=str(zone) if (zone := keywords.get("timezone")) else None,
        weather_timezone=for_sources("weather_timezone"),
        outside_timezone=for_sources("outside_timezone"),
        date_order=keywords.get("date_order"),
        stamps=keywords.get("stamps"),
        outside_stamps=for_sources("outside_stamps"),
        decimal=keywords.get("decimal"),
    )
