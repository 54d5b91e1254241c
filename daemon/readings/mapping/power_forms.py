"""A signal's possible forms as power (unit, scale, sign, counter), each costed by its fit to name and capacity."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daemon.readings.mapping import habits
from daemon.readings.mapping.names import Name
from daemon.readings.mapping.parts import Part, all_values, part_of, peak, span, usual_gap
from daemon.readings.mapping.rule import Address, Rule
from forecasting.durations import DAY, HOUR, format_duration
from forecasting.readings import Layout, Readings
from forecasting.readings.energy import with_mean_power
from forecasting.readings.quantities import ENERGY_UNITS, POWER_UNITS, QUANTITIES, SHARE_UNITS, unit_named

FULL = (0.85, 1.12)  # of capacity: the most that a farm gives, in a period that had strong wind
TOO_MUCH = 1.3
WINDY_ENOUGH = 14 * DAY  # so long a period seldom lacks strong wind
LARGEST_TURBINE, LARGEST_FARM = 25, 1500  # MW
# Costs are minus the logarithm of a rough likelihood. Forms that differ by less than CLOSE are both likely.
CLOSE = 1.0
_AGAINST_ITS_NAME = 1.5  # the cost of reading as energy what is named as power, or the reverse
_UNSAID = {"%": 1.5, "pu": 2.0}
_UNSAID_SCALE = 2.75  # the cost of assuming a register in tenths or tens
_UNITS = QUANTITIES["power"].units


@dataclass(frozen=True)
class PowerForm:
    rule: Rule  # its unit and form are set, not its address
    parts: Sequence[Part]  # mean power, in the signal's own numbers
    factor: float  # converts `parts` to MW
    peak: float  # MW
    surprise: float  # the cost of assuming a unit or scale that the name does not give
    misfit: float  # the cost of the peak, given the capacity

    @property
    def cost(self) -> float:
        return self.surprise + self.misfit

    def differs_from(self, other: "PowerForm") -> bool:
        return not math.isclose(self.peak, other.peak, rel_tol=0.02)

    def __str__(self) -> str:
        rule, gap = self.rule, usual_gap(self.parts) or 0
        text = f"{abs(rule.scale):g} {rule.unit}" if abs(rule.scale) != 1 else str(rule.unit)
        if rule.counter:
            return f"a count of {text}"
        if rule.is_energy:
            return f"{text} per {format_duration(gap)}"
        return f"{text} of capacity" if rule.unit in SHARE_UNITS else text


def power_forms(parts: Sequence[Part], name: Name, capacity: float | None) -> list[PowerForm]:
    """All forms, the likeliest first. A unit in the signal's name is taken as true."""
    rule = written_as(parts, name, capacity)
    means = _mean_power(parts, rule)
    if not means:
        return []
    most, gap, forms = peak(means), usual_gap(parts), []
    weight = 2.0 if span(means) >= WINDY_ENOUGH or _levels_off(means) else 0.8 if span(means) >= 3 * DAY else 0.2
    for unit, scale, surprise in _units(name, rule, capacity is not None and most > 0):
        factor = _UNITS[unit][0] * scale
        if unit in SHARE_UNITS:
            factor *= (capacity or 1.0) / len(means)
        elif unit in ENERGY_UNITS and not rule.counter:
            factor *= HOUR / (gap or HOUR)
        limit = LARGEST_TURBINE * len(means) if len(means) > 1 else LARGEST_FARM
        if capacity:
            misfit = _misfit(most * factor / capacity, weight)
        else:  # the largest unit that is possible
            misfit = _misfit(most * factor / limit * TOO_MUCH, 0.01) if most * factor < limit / TOO_MUCH else 0
            misfit += 6 * (most * factor >= limit)
        own = replace(rule, unit=unit, scale=rule.scale * scale)
        forms.append(PowerForm(own, means, factor, most * factor, surprise, misfit))
    return sorted(forms, key=lambda form: form.cost)


def fitting_form(forms: Sequence[PowerForm]) -> PowerForm | None:
    """The likeliest form that reaches the capacity without a scale, to suggest where the one in use does not."""
    return next((form for form in forms if not form.misfit and abs(form.rule.scale) == 1), None)


def written_as(parts: Sequence[Part], name: Name, capacity: float | None) -> Rule:
    """What the numbers show without a unit: a counter, a register that wraps, and the sign."""
    most = np.abs(all_values(parts)).max() * POWER_UNITS.get(unit_named(name.unit or "") or "MW", (1.0,))[0]
    as_named = name.meaning == "power" and not name.energy and most <= TOO_MUCH * (capacity or LARGEST_FARM)
    if not as_named and habits.is_counter(parts, name.energy):
        sign = -1.0 if np.median(all_values(parts)) < 0 else 1.0
        return Rule(Address(""), counter=True, wraps_at=habits.rollover(parts), scale=sign)
    return Rule(Address(""), wraps_at=habits.register_wrap(parts), scale=-1.0 if habits.is_negative(parts) else 1.0)


def _mean_power(parts: Sequence[Part], rule: Rule) -> list[Part]:
    """Mean power in the signal's own numbers. For a counter, that is its rise per hour."""
    layout, means = Layout(HOUR, **rule.power_layout()), []
    for times, values in parts:
        rows = with_mean_power(Readings(times, {"power": rule.tidy("power", values)}), layout)
        power = rows.column("power")
        if rule.counter and len(power):  # a count that reads 0 once comes back in a leap
            power = np.where(power > 100 * (np.quantile(power, 0.9) or np.inf), np.nan, power)
        means.append(part_of(rows.times, power))
    return [part for part in means if len(part.times)]


def _units(name: Name, rule: Rule, may_be_odd: bool) -> Iterator[tuple[str, float, float]]:
    """The possible units, each with a scale and the cost of assuming the two."""
    stated = unit_named(name.unit or "")
    if stated in _UNITS and not (rule.counter and stated in SHARE_UNITS):
        yield f"{stated}h" if rule.counter and stated in POWER_UNITS else str(stated), 1.0, 0.0
        return
    for unit in ("MW", "kW", "W", "MWh", "kWh", "Wh"):
        surprise = _AGAINST_ITS_NAME * ((unit in ENERGY_UNITS) != (name.energy or rule.counter))
        if not surprise or (may_be_odd and not rule.counter):
            yield unit, 1.0, surprise
        if may_be_odd and not surprise:
            yield from ((unit, scale, _UNSAID_SCALE) for scale in (0.1, 10.0))
    if may_be_odd and not rule.counter:
        yield from ((unit, 1.0, surprise) for unit, surprise in _UNSAID.items())


def _misfit(load: float, weight: float) -> float:
    """The cost of a peak that differs from the capacity. `weight` is how much a low peak counts."""
    if load > FULL[1]:
        return 1.25 if load <= TOO_MUCH else 3.0 + math.log(load) * 4
    return weight * math.log(FULL[0] / min(max(load, 1e-12), FULL[0]))


def _levels_off(parts: Sequence[Part]) -> bool:
    """Whether the values plateau near their highest, as output does at rated power."""
    values = all_values(parts)
    return len(values) >= 100 and bool(np.mean(values > 0.98 * np.quantile(values, 0.999)) > 0.03)
