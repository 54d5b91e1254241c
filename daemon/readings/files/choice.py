"""Which of a file's signals make each reading: those that the user named, and else those whose names say so."""

import math
import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from os.path import commonprefix
from typing import NamedTuple

from daemon.readings.files.header import Header, folded
from daemon.readings.files.messages import FileError, ambiguous, listed, quoted
from daemon.readings.files.signals import Signal
from daemon.readings.mapping.families import find_families, is_turbine_name
from daemon.readings.mapping.names import Name, parse_address
from daemon.readings.mapping.rule import TURBINE, Address, match
from forecasting.readings.quantities import QUANTITIES, kind_of, unit_named

Members = dict[str, Signal]  # by turbine; "" for the whole farm
# A column wrongly taken for a limit or a flag would mark good output as curtailed, so these need an exact name.
_ONLY_BY_EXACT_NAME = ("setpoint", "curtailed", "turbines_running")
_COMPONENTS = ("wind_u", "wind_v")
_PERIODS_A_DAY = (24, 25, 48, 50, 96, 100)  # this many numbered columns are more likely a day's periods than turbines


class _Option(NamedTuple):
    name: Name
    text: str  # a header, a tag or a pattern
    members: Members

    @property
    def flag_value(self) -> str:
        (first, *others) = self.members.values()
        return shlex.quote(self.text) if others or first.rows is not None else str(first.place + 1)


def choose(
    signals: Sequence[Signal],
    header: Header,
    columns: Mapping[str, str],
    sought: Collection[str],
    vital: Collection[str],
    turbines: bool,
) -> dict[str, Members]:
    """Only the `sought` are recognised by name, and doubt about a `vital` one is an error.

    Without `turbines`, numbered columns are not taken for those.
    """
    chosen = {name: _given(name, text, signals, header) for name, text in columns.items() if kind_of(name)}
    taken = {signal for members in chosen.values() for signal in members.values()}
    options = _options([signal for signal in signals if signal not in taken], turbines)
    for meaning in sought:
        own = [option for option in options if option.name.meaning == meaning]
        if meaning in _COMPONENTS:
            named_elsewhere = bool(chosen.get("wind_speed"))
        else:  # the components give the plain name its values, if they are the highest
            higher = _height(options, "wind_u") > _height(options, meaning) and "wind_speed" not in columns
            named_elsewhere = meaning in ("wind_speed", "wind_direction") and higher and not chosen.get("wind_speed")
        chosen = _recognise(meaning, own, meaning in chosen or named_elsewhere, meaning in vital, signals) | chosen
    in_order = sorted(
        (item for item in chosen.items() if item[1]), key=lambda item: min(s.place for s in item[1].values())
    )
    return dict(in_order)


def unnamed_turbines(signals: Sequence[Signal]) -> str | None:
    """A pattern for the columns whose headers are only turbines' names, such as WTG01."""
    numbered = [Address(s.text) for s in signals if not s.name.meaning and any(map(str.isdigit, s.text))]
    if len(numbered) in _PERIODS_A_DAY and not any(is_turbine_name(signal.field) for signal in numbered):
        return None
    families = find_families(numbered, lambda _: True)
    found = (rule.where.field for rule, members in families if len(members) > 1 and all(map(str.isdigit, members)))
    return next(found, None)


def pattern_for(wanted: Collection[Signal], signals: Sequence[Signal]) -> str | None:
    """A shell-quoted pattern with one *, for --column, that matches exactly the `wanted` signals. None if it cannot."""
    names = [signal.heading.name for signal in wanted]
    text = f"{commonprefix(names)}*{commonprefix([name[::-1] for name in names])[::-1]}"  # noqa: RUF071
    return shlex.quote(text) if {signal for signal in signals if _fits(text, signal)} == {*wanted} else None


def _fits(pattern: str, signal: Signal) -> bool:
    return fnmatchcase(signal.heading.name, re.sub(r"([\[?])", r"[\1]", pattern))


def _given(name: str, text: str, signals: Sequence[Signal], header: Header) -> Members:
    if text.lower() == "none":
        return {}
    if "*" in text and all(folded(signal.text) != folded(text) for signal in signals):
        members = {signal.text: signal for signal in signals if _fits(text, signal)}
    elif TURBINE in text:
        members = {turbine: signal for signal in signals if (turbine := match(text, signal.heading.name))}
    elif signals and signals[0].rows is not None:
        members = next(({"": signal} for signal in signals if folded(signal.text) == folded(text)), {})
    else:
        return {"": next(s for place in header.places(name, text) for s in signals if s.place == place)}
    if not members:
        raise FileError(
            f"--column {name}: nothing is named {quoted(text)}. There are: {listed(s.text for s in signals)}"
        )
    return members


def _height(options: Sequence[_Option], meaning: str) -> float:
    """The greatest height among the options with this meaning. One that states no height counts as the highest."""
    return max((each.name.height or math.inf for each in options if each.name.meaning == meaning), default=0)


def _options(signals: Sequence[Signal], turbines: bool) -> list[_Option]:
    by_address = {Address(signal.heading.name): signal for signal in signals}
    options, in_families = [], set[Signal]()
    for rule, members in find_families(list(by_address), _have_a_meaning) if turbines else ():
        if "" not in members:
            own = {turbine: by_address[address] for turbine, address in members.items()}
            name = parse_address(rule.where)
            options.append(_Option(replace(name, unit=next(iter(own.values())).name.unit), rule.where.field, own))
            in_families.update(own.values())
    options += [_Option(signal.name, signal.text, {"": signal}) for signal in signals if signal not in in_families]
    options = [option for option in options if not option.name.other and not (turbines and option.name.forecast)]
    options.sort(key=lambda option: min(signal.place for signal in option.members.values()))
    options = [option for option in options if not re.fullmatch(r"[km]?v(olts?|ac|dc)?", option.name.unit or "", re.I)]
    return [found for option in options if (found := _as_wind(option, options))]


def _have_a_meaning(members: list[Address]) -> bool:
    """Whether these are one reading of turbines with names instead of numbers, as in "Anna.Power" and "Berta.Power"."""
    ends = {member.field.partition(".")[2] for member in members}
    return len(ends) == 1 and parse_address(Address(ends.pop())).exact


def _as_wind(option: _Option, options: Sequence[_Option]) -> _Option | None:
    """Drops a u or v that lacks its partner at that height. A lone V with a height or a speed's unit is a speed."""
    name = option.name
    if name.meaning not in _COMPONENTS:
        return option
    is_speed = unit_named(name.unit or "") in QUANTITIES["wind_speed"].units
    if {other.name.meaning for other in options if other.name.height == name.height} >= {*_COMPONENTS}:
        return option
    lone_speed = name.meaning == "wind_v" and name.exact and (name.height or is_speed)
    return option._replace(name=replace(name, meaning="wind_speed")) if lone_speed else None


def _recognise(
    meaning: str, options: Sequence[_Option], mapped: bool, vital: bool, signals: Sequence[Signal]
) -> dict[str, Members]:
    """Matches signals to readings by name. Of sensors at several heights, the highest gets the plain name if free."""
    turbines = any("" not in option.members for option in options)
    exact = [option for option in options if option.name.exact and not (turbines and _is_their_mean(option))]
    options = exact or ([] if meaning in _ONLY_BY_EXACT_NAME else options)
    plain = [option for option in options if option.name.height is None]
    if plain:
        best = min(_rank(meaning, option) for option in plain)
        plain = [option for option in plain if _rank(meaning, option) == best]
    if len(plain) > 1 and not mapped:
        if meaning == "humidity" or not (vital or (exact and all("" in option.members for option in plain))):
            return {}
        members = [signal for option in plain for turbine, signal in option.members.items() if turbine]
        pattern = members and pattern_for(members, signals)
        cure = f"If they are all different turbines, add --column {meaning}={pattern}. If not: " if pattern else ""
        raise ambiguous((option.text for option in plain), meaning, f"{meaning}={plain[0].flag_value}", cure)
    by_height = {option.name.height: option for option in reversed(options) if option.name.height is not None}
    if by_height and not plain and not mapped:
        plain = [by_height.pop(max(by_height))]
    found = {f"{meaning}_{height}m": option.members for height, option in by_height.items()}
    return found | ({meaning: plain[0].members} if plain and not mapped else {})


def _is_their_mean(option: _Option) -> bool:
    """Whether it is a column such as "Average power", which may be the turbines' mean rather than the farm's total."""
    averaged = re.match(r"average|mean|avg|mittel", option.text, re.I)
    return bool(averaged and "" in option.members and option.name.meaning == "power")


def _rank(meaning: str, option: _Option) -> tuple[bool, bool, bool]:
    """The order of preference: the tidy name, then mean power before energy, then the farm's total before turbines."""
    return folded(option.text) != meaning, option.name.energy, "" not in option.members
