"""From the flags for files to the reader's hints."""

from collections import defaultdict
from typing import Any

from daemon.cli.flags import FileOptions
from daemon.cli.pairs import flag_pairs, toml_pairs
from daemon.files.hints import Hints
from daemon.files.tidy import OTHER_COLUMNS
from daemon.files.time_columns import TIME_COLUMNS
from daemon.files.time_names import LEAD_UNITS, lead_unit
from daemon.files.zones import stated_zone
from forecasting.errors import WindechoError
from forecasting.readings.quantities import QUANTITIES, check_unit, kind_of

_WEATHER = "weather."
_POWER_KEYS = {"scale": (int, float), "wraps_at": (int, float), "counter": (bool,), "on_change": (bool,)}


def file_hints(options: FileOptions, weather: bool = False, lone: bool = False) -> Hints:
    """The flags that concern the readings, or the weather; all of them if a command reads only one `lone` kind."""
    columns, units = (
        {k.removeprefix(_WEATHER): v for k, v in pairs.items() if lone or k.startswith(_WEATHER) == weather}
        for pairs in (
            flag_pairs(options.column, "--column", "power=P_avg"),
            flag_pairs(options.unit, "--unit", "power=kW"),
        )
    )
    for name in columns:
        if not kind_of(name) and name not in (*TIME_COLUMNS, *OTHER_COLUMNS):
            known = ", ".join([*TIME_COLUMNS, *OTHER_COLUMNS, *QUANTITIES])
            raise WindechoError(f'--column: "{name}" is not a reading. Before the = write one of: {known}')
    units = {name: _lead_unit(unit) if name == "lead" else check_unit(name, unit) for name, unit in units.items()}
    where = defaultdict(list)
    for text in options.where or ():
        for header, cell in flag_pairs([text], "--where", "Farm=North").items():
            if lone or header.startswith(_WEATHER) == weather:
                where[header.removeprefix(_WEATHER)].append(cell)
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
        where=where,
        power=_power(options.power),
    )


def _power(texts: list[str] | None) -> dict[str, Any]:
    pairs = toml_pairs(texts, "--power", "scale=-1")
    for key, value in pairs.items():
        if type(value) not in _POWER_KEYS.get(key, ()) or not abs(value) < 1e15 or (key == "scale" and not value):
            raise WindechoError(
                f"--power: {key} = {value} is not understood. "
                "Give scale or wraps_at a number, or counter or on_change true or false"
            )
    return pairs


def _lead_unit(text: str) -> str:
    if unit := lead_unit(text):
        return unit
    raise WindechoError(f'"{text}" is not a unit of lead. Use one of: {", ".join(LEAD_UNITS)}')
