"""Guesses a mapping from the signals' names and numbers, and says why and how surely."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from daemon.mapping.candidate import Candidate, Guess, find_candidates
from daemon.mapping.guess_power import Power, choose_power, figure, is_power_curve, power_guess
from daemon.mapping.habits import is_on_change, unit_by_size
from daemon.mapping.parts import FEW, Part, peak, rank_correlation, side_by_side
from daemon.mapping.rule import Address
from forecasting.durations import HOUR
from forecasting.readings.quantities import POWER_UNITS, QUANTITIES, kind_of, unit_named

_BY_NAME = ("wind_direction", "temperature", "pressure", "curtailed", "turbines_running")
_MOST_HOURS_APART = 14  # of two clocks


class Guesses(NamedTuple):
    readings: dict[str, Guess]  # the target's first
    power: Power | None


def guess_mapping(signals: Mapping[Address, Part], capacity: float | None) -> Guesses:
    candidates = [candidate for candidate in find_candidates(signals) if not candidate.name.forecast]
    winds = (
        _named(candidates, "wind_speed")
        or _lone_v(candidates)
        or [each for each in candidates if _looks_like_wind(each)]
    )
    powers = choose_power(candidates, winds, capacity)
    power, found = powers[0] if powers else None, dict[str, Guess]()
    if power:
        found["power"] = power_guess(powers, capacity)
    if speed := _speed([wind for wind in winds if not power or wind is not power.candidate], power, capacity):
        found["wind_speed"] = speed
    else:
        found |= _components(candidates, found)
    if not found:
        return Guesses({}, None)
    for column in _BY_NAME:
        if named := _named(candidates, column):
            found[column] = _plain(column, _nearest(named, column, found))
    if power and (named := _named(candidates, "setpoint")):
        found |= _setpoint(_nearest(named, "setpoint", found), power, capacity or power.form.peak)
    used = [guess.candidate for guess in found.values()]
    for candidate in candidates:  # other heights, under their tidy names
        where = candidate.rule.where
        if kind_of(where.field) not in (None, where.field) and candidate not in used:
            found.setdefault(where.field, _plain(where.field, candidate))
    return Guesses(found, power)


def _named(candidates: Sequence[Candidate], meaning: str) -> list[Candidate]:
    return [each for each in candidates if each.name.meaning == meaning and not each.name.other]


def _nearest(named: Sequence[Candidate], column: str, found: Mapping[str, Guess]) -> Candidate:
    """Of several with one meaning: the one beside the other readings, at the greatest height, most plainly named."""
    places = [guess.rule.where for guess in found.values()]

    def preference(candidate: Candidate) -> tuple[bool, int, bool, bool, float, int]:
        where, name = candidate.rule.where, candidate.name
        beside = any(where.measurement == place.measurement for place in places)
        shared = max((len({*where.tags} & {*place.tags}) for place in places), default=0)
        return not beside, -shared, where.field != column, not name.exact, -(name.height or math.inf), len(str(where))

    return min(named, key=preference)


def _lone_v(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Without a u beside it, V80m is a speed."""
    return [] if _named(candidates, "wind_u") else [v for v in _named(candidates, "wind_v") if v.name.height]


def _looks_like_wind(candidate: Candidate) -> bool:
    values = candidate.values
    if candidate.name.meaning or candidate.name.other or len(values) < 24:
        return False
    return bool(
        np.quantile(values, 0.01) >= 0 and 2.5 < values.mean() < 14 and 0.2 < values.std() / values.mean() < 0.8
    )


def _speed(winds: Sequence[Candidate], power: Power | None, capacity: float | None) -> Guess | None:
    driving = [wind for wind in winds if power and is_power_curve(wind.hourly, power.hourly)]
    if not (likely := driving or [wind for wind in winds if wind.name.meaning]):
        return None
    best = _nearest(likely, "wind_speed", {"power": Guess(power.candidate, power.candidate.rule)} if power else {})
    if power and not best.name.meaning:
        best = max(likely, key=lambda wind: _rise_at_full_power(wind, power))
    guess = _plain("wind_speed", best)
    in_a_gale = power and capacity and np.median(power.hourly.values) > 0.8 * capacity
    related = power and len(side_by_side(best.hourly, power.hourly)[0]) >= FEW
    if power and related and (driving or in_a_gale) and guess.why["unit"] != "from its name":
        guess = _with_unit_by_power(guess, power, capacity)
    signs = ["its name"] * bool(best.name.meaning) + ["the power rises with it"] * bool(driving)
    rivals = [str(wind) for wind in likely if wind is not best]
    why = ", and ".join(signs) + (f". So would do: {', '.join(rivals[:3])}" if rivals else "")
    doubt = f"{rivals[0]} may as well be the wind speed" if rivals and not best.name.meaning else guess.doubt
    if power and (hours := _hours_ahead(best.hourly, power.hourly)):
        doubt = (
            f"it runs {abs(hours)} h {'behind' if hours > 0 else 'ahead of'} the power, so one of them needs a clock"
        )
    on_change = is_on_change(best.parts)
    why_all = guess.why | {"field": why, "on_change": "no row repeats the last, and it is silent while steady"}
    return replace(guess, why=why_all, sure=len(signs) == 2, doubt=doubt, on_change=on_change)


def _with_unit_by_power(guess: Guess, power: Power, capacity: float | None) -> Guess:
    """Every turbine begins to produce at much the same speed, however windy the period was."""
    speeds, output = side_by_side(guess.candidate.hourly, power.hourly)
    rated = capacity or power.form.peak
    starting = speeds[(output > 0.02 * rated) & (output < 0.25 * rated)]  # 4 to 7 m/s
    speed = float(np.median(starting) if len(starting) else np.quantile(speeds, 0.02) / 2)
    unit, scale = (
        ("m/s", 1.0) if speed < 9 else ("knots", 1.0) if speed < 13 else ("km/h", 1.0) if speed < 32 else ("m/s", 0.1)
    )
    why = f"the farm begins to produce at about {figure(speed)}"
    doubt = f"{why}, which may be knots, mph or km/h" if unit == "knots" else None
    rule = replace(guess.rule, unit=unit, scale=scale)
    return replace(guess, rule=rule, why=guess.why | {"unit": why, "scale": why}, doubt=doubt)


def _rise_at_full_power(wind: Candidate, power: Power) -> float:
    """The wind goes on rising where a rotor's speed levels off."""
    speeds, output = side_by_side(wind.hourly, power.hourly)
    strong = speeds[output >= np.quantile(output, 0.8)]
    return float(strong.std() / strong.mean())


def _hours_ahead(wind: Part, power: Part) -> int:
    """By how much the wind's stamps lie later than the power's, if that is plain."""
    shifts = range(-_MOST_HOURS_APART, _MOST_HOURS_APART + 1)
    fit = {hours: rank_correlation(Part(wind.times - hours * HOUR, wind.values), power) for hours in shifts}
    best = max(fit, key=lambda hours: fit[hours])
    plain = len(wind.times) > 7 * 24 and fit[best] > 0.85 and 1 - fit[best] < 0.6 * (1 - fit[0])
    return best if plain else 0


def _components(candidates: Sequence[Candidate], found: Mapping[str, Guess]) -> dict[str, Guess]:
    northward = _named(candidates, "wind_v")
    paired = [u for u in _named(candidates, "wind_u") if any(_are_components(u, v) for v in northward)]
    if not paired:
        return {}
    u = _nearest(paired, "wind_u", found)
    v = _nearest([v for v in northward if _are_components(u, v)], "wind_v", {"wind_u": Guess(u, u.rule)})
    return {"wind_u": _plain("wind_u", u), "wind_v": _plain("wind_v", v)}


def _are_components(u: Candidate, v: Candidate) -> bool:
    """U and V are voltages, too."""
    return u.name.height == v.name.height and all(np.quantile(np.abs(each.values), 0.9) < 60 for each in (u, v))


def _setpoint(candidate: Candidate, power: Power, capacity: float) -> dict[str, Guess]:
    """Left out unless its unit is plain, since it would mark good output as curtailed."""
    guess, most = _plain("setpoint", candidate), peak([Part(t, np.abs(values)) for t, values in candidate.parts])
    fitting = [unit for unit, (factor, _) in POWER_UNITS.items() if 0.8 < most * factor / max(capacity, 1e-9) < 2]
    fitting += ["%"] * (len(candidate.parts) == 1 and most == 100)
    fitting += [str(power.form.rule.unit)] * (
        candidate.rule.where.field == "setpoint" and not power.form.rule.is_energy
    )
    if not guess.rule.unit and not fitting:
        return {}
    rule = replace(guess.rule, unit=guess.rule.unit or fitting[0], scale=-1.0 if candidate.values.mean() < 0 else 1.0)
    why = {"unit": f"its values reach {figure(most)}", "scale": "its values are negative"} | guess.why
    return {"setpoint": replace(guess, rule=rule, why=why)}


def _plain(column: str, candidate: Candidate) -> Guess:
    kind, why = str(kind_of(column)), {"field": "its name"}
    if (unit := unit_named(candidate.name.unit or "")) in QUANTITIES[kind].units:
        why["unit"] = "from its name"
    elif unit := unit_by_size(kind, candidate.values):
        why["unit"] = f"its values average {figure(candidate.values.mean())}"
    return Guess(candidate, replace(candidate.rule, unit=unit), why)
