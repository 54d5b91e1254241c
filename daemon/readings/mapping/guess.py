"""Guesses a mapping from the signals' names and numbers, and says why and how surely."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from daemon.readings.mapping.candidate import (
    Candidate,
    Guess,
    figure,
    find_candidates,
    guess_by_name,
    nearest,
    with_meaning,
)
from daemon.readings.mapping.guess_power import Power, choose_power, power_guess
from daemon.readings.mapping.guess_wind import guess_components, guess_speed, possible_speeds
from daemon.readings.mapping.parts import Part, peak
from daemon.readings.mapping.rule import Address
from forecasting.readings.quantities import POWER_UNITS, kind_of

_BY_NAME = ("wind_direction", "temperature", "pressure", "curtailed", "turbines_running")


class Guesses(NamedTuple):
    readings: dict[str, Guess]  # the target's first
    power: Power | None


def guess_mapping(signals: Mapping[Address, Part], capacity: float | None) -> Guesses:
    candidates = [candidate for candidate in find_candidates(signals) if not candidate.name.forecast]
    winds = possible_speeds(candidates)
    powers = choose_power(candidates, winds, capacity)
    power, found = powers[0] if powers else None, dict[str, Guess]()
    if power:
        found["power"] = power_guess(powers, capacity)
    if speed := guess_speed([wind for wind in winds if not power or wind is not power.candidate], power, capacity):
        found["wind_speed"] = speed
    else:
        found |= guess_components(candidates, _places(found))
    if not found:
        return Guesses({}, None)
    for column in _BY_NAME:
        if named := with_meaning(candidates, column):
            found[column] = guess_by_name(column, nearest(named, column, _places(found)))
    if power and (named := with_meaning(candidates, "setpoint")):
        found |= _setpoint(nearest(named, "setpoint", _places(found)), power, capacity or power.form.peak)
    used = [guess.candidate for guess in found.values()]
    for candidate in candidates:  # other heights, under their tidy names
        where = candidate.rule.where
        if kind_of(where.field) not in (None, where.field) and candidate not in used:
            found.setdefault(where.field, guess_by_name(where.field, candidate))
    return Guesses(found, power)


def _places(found: Mapping[str, Guess]) -> list[Address]:
    return [guess.rule.where for guess in found.values()]


def _setpoint(candidate: Candidate, power: Power, capacity: float) -> dict[str, Guess]:
    """Guesses the set-point only if its unit is clear, since a wrong one would mark good output as curtailed."""
    guess, most = guess_by_name("setpoint", candidate), peak([Part(t, np.abs(values)) for t, values in candidate.parts])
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
