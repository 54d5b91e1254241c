"""Turns the command line's flags for files into the `Hints` that the file readers take."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

from daemon.cli.flags import FileOptions, flag_pairs, toml_pairs
from daemon.readings.files.hints import Hints, Kind
from daemon.readings.files.tidy import OTHER_COLUMNS
from daemon.readings.files.time_columns import TIME_COLUMNS
from daemon.readings.files.time_names import LEAD_UNITS, lead_unit
from daemon.readings.files.zones import stated_zone
from forecasting.errors import WindechoError
from forecasting.readings.quantities import QUANTITIES, check_unit, kind_of

_KINDS = ("weather", "outside", "curve")  # as a prefix, each stands for all files of that kind
_POWER_KEYS = {"scale": (int, float), "wraps_at": (int, float), "counter": (bool,), "on_change": (bool,)}


def file_hints(
    options: FileOptions, kind: Kind = "readings", source: str = "", sources: Collection[str] = (), lone: bool = False
) -> Hints:
    """The flags that concern one file. `sources` names all that the command reads.

    A flag for a `source` outranks one for its `kind`. If a command reads one `lone` kind, flags need no prefix.
    """
    prefixes = {*_KINDS, *sources, source} - {""}
    scopes = ["", *_KINDS] if lone else []
    scopes += [""] if kind == "readings" else [kind, source or kind]

    def own(pairs: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
        found = [(*_split(key, ".", prefixes), value) for key, value in pairs]
        return [(key, value) for scope in dict.fromkeys(scopes) for of, key, value in found if of == scope]

    columns = dict(own(flag_pairs(options.column, "--column", "power=P_avg").items()))
    units = dict(own(flag_pairs(options.unit, "--unit", "power=kW").items()))
    for flag, name in [*(("--column", name) for name in columns), *(("--unit", name) for name in units)]:
        if "." in name:
            named = f"The sources are: {', '.join(sources)}" if sources else "Name one, as in --weather NAME=FILE"
            raise WindechoError(f'{flag} {name}: no source is named "{name.rpartition(".")[0]}". {named}')
    for name in columns:
        if not kind_of(name) and name not in (*TIME_COLUMNS, *OTHER_COLUMNS):
            known = ", ".join([*TIME_COLUMNS, *OTHER_COLUMNS, *QUANTITIES])
            raise WindechoError(f'--column: "{name}" is not a reading. Before the = write one of: {known}')
    units = {name: _lead_unit(unit) if name == "lead" else check_unit(name, unit) for name, unit in units.items()}
    where = defaultdict(list)
    for text in options.where or ():
        for header, cell in own(flag_pairs([text], "--where", "Farm=North").items()):
            where[header].append(cell)
    sheets = dict(_split(text, "=", prefixes) for text in options.sheet or ())
    zone = stated_zone(options.timezone) if options.timezone else None
    zones = {"weather": options.weather_timezone, "outside": options.outside_timezone}.get(kind)
    own_zone = _for_source(zones, f"--{kind}-timezone", source, prefixes)
    return Hints(
        columns,
        units,
        stated_zone(own_zone, f"--{kind}-timezone") if own_zone else zone,
        options.date_order,
        _outside_stamps(options, source, prefixes, lone) if kind == "outside" else options.stamps,
        options.decimal,
        options.encoding,
        sheet=next((sheets[scope] for scope in reversed(scopes) if scope in sheets), None),
        zone_is_borrowed=kind != "readings" and not lone and not own_zone,
        where=where,
        power=_power(options.power),
        source="" if source == kind else source,
    )


def _split(text: str, mark: str, prefixes: Collection[str]) -> tuple[str, str]:
    """Splits off a leading source name or kind, if there is one. The longest wins, since names may contain `mark`."""
    prefix = max((prefix for prefix in prefixes if text.startswith(prefix + mark)), key=len, default="")
    return prefix, text.removeprefix(prefix + mark) if prefix else text


def _for_source(texts: list[str] | None, flag: str, source: str, prefixes: Collection[str]) -> str | None:
    """The value that applies to one source, from a repeatable flag of the form [NAME=]VALUE."""
    values = dict(_split(text, "=", prefixes) for text in texts or ())
    if "=" in values.get("", ""):
        raise WindechoError(f'{flag}: no source is named "{values[""].partition("=")[0]}". Check its spelling')
    return values.get(source) or values.get("")


def _outside_stamps(options: FileOptions, source: str, prefixes: Collection[str], lone: bool) -> str | None:
    edge = _for_source(options.outside_stamps, "--outside-stamps", source, prefixes)
    if edge not in (None, "start", "end"):
        raise WindechoError(f'--outside-stamps: "{edge}" is no end of an interval. Write start or end')
    return edge or (options.stamps if lone else None)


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
