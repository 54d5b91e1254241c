"""Which signal is the wind, and in which unit: by its name, and by the power curve that it makes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daemon.readings.mapping.candidate import Candidate, Guess, figure, guess_by_name, nearest, with_meaning
from daemon.readings.mapping.guess_power import Power, is_power_curve
from daemon.readings.mapping.habits import is_on_change
from daemon.readings.mapping.parts import FEW, Part, rank_correlation, side_by_side
from daemon.readings.mapping.rule import Address
from forecasting.durations import HOUR

_MOST_HOURS_APART = 14  # the largest offset between two clocks that is searched
# Turbines give 2 to 25% of their rating at 4 to 7 m/s. Each entry is an upper limit on the speed found there, with the
# unit and scale that it implies.
_UNITS_BY_START = ((9, "m/s", 1.0), (13, "knots", 1.0), (32, "km/h", 1.0), (math.inf, "m/s", 0.1))


def possible_speeds(candidates: Sequence[Candidate]) -> list[Candidate]:
    named = with_meaning(candidates, "wind_speed") or _lone_v(candidates)
    return named or [candidate for candidate in candidates if _looks_like_wind(candidate)]


def guess_speed(winds: Sequence[Candidate], power: Power | None, capacity: float | None) -> Guess | None:
    driving = [wind for wind in winds if power and is_power_curve(wind.hourly, power.hourly)]
    if not (likely := driving or [wind for wind in winds if wind.name.meaning]):
        return None
    best = nearest(likely, "wind_speed", [power.candidate.rule.where] if power else [])
    if power and not best.name.meaning:
        best = max(likely, key=lambda wind: _rise_at_full_power(wind, power))
    guess = guess_by_name("wind_speed", best)
    if power:
        guess = _with_unit_by_power(guess, power, capacity, bool(driving))
    signs = ["its name"] * bool(best.name.meaning) + ["the power rises with it"] * bool(driving)
    rivals = [str(wind) for wind in likely if wind is not best]
    why = {
        "field": ", and ".join(signs) + (f". So would do: {', '.join(rivals[:3])}" if rivals else ""),
        "on_change": "no row repeats the last, and it is silent while steady",
    }
    doubt = f"{rivals[0]} may as well be the wind speed" if rivals and not best.name.meaning else guess.doubt
    guess = replace(guess, why=guess.why | why, sure=len(signs) == 2, doubt=doubt, on_change=is_on_change(best.parts))
    return _with_clock_doubt(guess, power) if power else guess  # last, since no choice of signal mends a clock


def guess_components(candidates: Sequence[Candidate], places: Sequence[Address]) -> dict[str, Guess]:
    northward = with_meaning(candidates, "wind_v")
    paired = [u for u in with_meaning(candidates, "wind_u") if any(_are_components(u, v) for v in northward)]
    if not paired:
        return {}
    u = nearest(paired, "wind_u", places)
    v = nearest([v for v in northward if _are_components(u, v)], "wind_v", [u.rule.where])
    return {"wind_u": guess_by_name("wind_u", u), "wind_v": guess_by_name("wind_v", v)}


def _are_components(u: Candidate, v: Candidate) -> bool:
    """Whether they can be the wind's components. U and V also name voltages, which are larger."""
    return u.name.height == v.name.height and all(np.quantile(np.abs(each.values), 0.9) < 60 for each in (u, v))


def _lone_v(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Without a u beside it, V80m is a speed."""
    return (
        [] if with_meaning(candidates, "wind_u") else [v for v in with_meaning(candidates, "wind_v") if v.name.height]
    )


def _looks_like_wind(candidate: Candidate) -> bool:
    values = candidate.values
    if candidate.name.meaning or candidate.name.other or len(values) < 24:
        return False
    return bool(
        np.quantile(values, 0.01) >= 0 and 2.5 < values.mean() < 14 and 0.2 < values.std() / values.mean() < 0.8
    )


def _with_unit_by_power(guess: Guess, power: Power, capacity: float | None, drives_it: bool) -> Guess:
    """Infers the unit from the speed at which output starts, which is much the same for every turbine and season."""
    speeds, output = side_by_side(guess.candidate.hourly, power.hourly)
    in_a_gale = capacity and len(speeds) >= FEW and np.median(output) > 0.8 * capacity
    if guess.why["unit"] == "from its name" or not (drives_it or in_a_gale):
        return guess
    rated = capacity or power.form.peak
    starting = speeds[(output > 0.02 * rated) & (output < 0.25 * rated)]
    speed = float(np.median(starting) if len(starting) else np.quantile(speeds, 0.02) / 2)
    unit, scale = next((unit, scale) for limit, unit, scale in _UNITS_BY_START if speed < limit)
    why = f"the farm begins to produce at about {figure(speed)}"
    doubt = f"{why}, which may be knots, mph or km/h" if unit == "knots" else None
    rule = replace(guess.rule, unit=unit, scale=scale)
    return replace(guess, rule=rule, why=guess.why | {"unit": why, "scale": why}, doubt=doubt)


def _with_clock_doubt(guess: Guess, power: Power) -> Guess:
    if not (hours := _hours_ahead(guess.candidate.hourly, power.hourly)):
        return guess
    side = "behind" if hours > 0 else "ahead of"
    return replace(guess, doubt=f"it runs {abs(hours)} h {side} the power, so one of them needs a clock")


def _rise_at_full_power(wind: Candidate, power: Power) -> float:
    """How much it varies at full power. The wind goes on rising there, while a rotor's speed levels off."""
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
