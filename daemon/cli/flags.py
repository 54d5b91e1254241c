"""The options that several commands share. A parameter whose type is one of these dataclasses stands for its fields."""

import inspect
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from forecasting.errors import WindechoError

Config = Annotated[Path, Option("--config", metavar="FILE", envvar="WINDECHO_CONFIG", help="The settings file.")]
SiteName = Annotated[str | None, Option("--site", metavar="NAME", help="The site or portfolio. Default: the only one.")]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder to write to.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Cores = Annotated[int | None, Option(metavar="N", min=1, help="Local cores to use. Default: all.")]


@dataclass(frozen=True)
class FileOptions:
    """What a file does not say about itself."""

    column: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=HEADER",
            help="Where a reading is, by header or number: power=P_avg, time=1,2 or weather.wind_speed=WS. Repeatable.",
        ),
    ] = None
    unit: Annotated[
        list[str] | None,
        Option(metavar="NAME=UNIT", help="A column's unit: power=kW, or a source's: vendor.power=kW. Repeatable."),
    ] = None
    where: Annotated[
        list[str] | None, Option(metavar="HEADER=VALUE", help="Read only these rows, such as Farm=North. Repeatable.")
    ] = None
    power: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="Overrule a guess: scale=-1, counter=true, wraps_at=65536, on_change=true."),
    ] = None
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="Of times that state no offset, such as Europe/Berlin. Default: UTC.")
    ] = None
    weather_timezone: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]ZONE", help="The same for weather files, such as UTC. Default: as --timezone."),
    ] = None
    outside_timezone: Annotated[
        list[str] | None, Option(metavar="[NAME=]ZONE", help="The same for outside forecasts. Default: as --timezone.")
    ] = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, Option(help="The order of day, month and year.")] = None
    stamps: Annotated[Literal["start", "end"] | None, Option(help="The end of its interval that a time marks.")] = None
    outside_stamps: Annotated[
        list[str] | None, Option(metavar="[NAME=]EDGE", help="The same for outside forecasts: start or end.")
    ] = None
    decimal: Annotated[Literal["point", "comma"] | None, Option(help="The decimal mark.")] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="The text encoding, such as cp1251.")] = None
    sheet: Annotated[
        list[str] | None, Option(metavar="[NAME=]SHEET", help="The workbook's sheet; with NAME, that source's.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class SeriesOptions:
    """The files to read and what to forecast from them."""

    readings: Annotated[Path, Argument(metavar="READINGS", help="A CSV, TSV, xlsx or Parquet file; may be gzipped.")]
    target: Annotated[Literal["power", "wind_speed"], Option(help="What to forecast.")] = "power"
    capacity: Annotated[float | None, Option(metavar="MW", help="The farm's capacity; power needs it.")] = None
    capacity_from: Annotated[
        list[str] | None,
        Option(metavar="DATE=MW", help="The capacity from a date on, such as 2025-06-01=60. Repeatable."),
    ] = None
    step: Annotated[
        str | None, Option(metavar="DURATION", help="5min to 1h. Default: 30min, or 1h for hourly readings.")
    ] = None
    horizon: Annotated[str, Option(metavar="DURATION", help="How far ahead, up to 240h.")] = "24h"
    weather: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]FILE", help="A source of weather runs: issued, time, wind_speed... Repeatable."),
    ] = None
    outside: Annotated[
        list[str] | None,
        Option(metavar="NAME=FILE", help="Someone else's power forecast: issued, time, power. Repeatable."),
    ] = None
    power_curve: Annotated[
        Path | None, Option(metavar="FILE", help="The turbine's curve, for a new site to start from: speed, power.")
    ] = None
    cut_out: Annotated[
        float | None, Option(metavar="M/S", help="The wind speed at which the turbines stop. Default: they may not.")
    ] = None
    neighbour: Annotated[
        list[str] | None, Option(metavar="NAME=FILE", help="A neighbouring site's readings. Repeatable.")
    ] = None
    neighbour_weather: Annotated[
        list[str] | None, Option(metavar="NAME=FILE", help="A neighbouring site's weather runs. Repeatable.")
    ] = None
    files: FileOptions = FileOptions()


@dataclass(frozen=True)
class ModelOptions:
    model: Annotated[str, Option(metavar="NAME", help="The model, such as echo, persistence or rc-power.")] = "echo"
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="One of the model's options, in TOML. Repeatable.")
    ] = None
    quantiles: Annotated[
        str | None, Option(metavar="LEVELS", help="Quantile levels besides the standard ones: 0.05,0.95")
    ] = None


def flag_pairs(texts: list[str] | None, flag: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise WindechoError(f'{flag} "{text}" lacks a name or a value. Write it like {flag} {example}')
        if key in pairs:
            raise WindechoError(f'{flag} gives "{key}" twice. Keep one')
        pairs[key] = value
    return pairs


def toml_pairs(texts: list[str] | None, flag: str, example: str) -> dict[str, Any]:
    """Values are TOML, as in a settings file; a bare word is text."""
    options = {}
    for key, text in flag_pairs(texts, flag, example).items():
        try:
            options[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            options[key] = text
    return options


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer needs it, with each group's fields as parameters of its own."""

    @wraps(command)
    def flat(**values: Any) -> None:
        _call(command, values)

    parameters = _flatten(command)
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(function, eval_str=True).parameters.values())


def _flatten(function: Callable[..., Any]) -> list[inspect.Parameter]:
    flat = []
    for parameter in _parameters(function):
        group = parameter.annotation
        flat += _flatten(group) if _is_group(group) else [parameter.replace(kind=parameter.KEYWORD_ONLY)]
    return flat


def _call(function: Callable[..., Any], values: dict[str, Any]) -> Any:
    parameters = _parameters(function)
    return function(
        **{p.name: _call(p.annotation, values) if _is_group(p.annotation) else values[p.name] for p in parameters}
    )


def _is_group(annotation: Any) -> bool:
    return isinstance(annotation, type) and is_dataclass(annotation)
