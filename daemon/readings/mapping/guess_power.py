"""Which signal is the farm's power: by its name, its fit to the capacity, and its rise with the wind."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from daemon.readings.mapping.candidate import Candidate, Guess, figure
from daemon.readings.mapping.habits import has_shrunk, is_on_change
from daemon.readings.mapping.parts import (
    FEW,
    Part,
    hourly_means,
    peak,
    rank_correlation,
    reporting_together,
    side_by_side,
    span,
)
from daemon.readings.mapping.power_forms import CLOSE, FULL, PowerForm, power_forms
from forecasting.durations import DAY, HOUR
from forecasting.readings.quantities import unit_named

_NAMED, _PLAINLY, _RISES = 3.0, 1.1, 1.5  # cost taken off for a power's name, an exact name, a rise with the wind
_SILENT = 2 * DAY
_FITS = 0.5  # a form that costs less than this counts as fitting the capacity
_SAME = 0.03  # share of the peak: a meter and the sum of its turbines differ by less on average...
_SAME_AT_WORST = 0.2  # ...and in an hour with a silent turbine, by less than this


@dataclass(frozen=True, eq=False)
class Power:
    """A candidate, read in its likeliest form."""

    candidate: Candidate
    forms: list[PowerForm]
    winds: Sequence[Candidate]
    siblings: Sequence[Candidate] = ()  # of a signal that was taken out of its family
    silent: bool = False  # while others are still written

    @property
    def form(self) -> PowerForm:
        return self.forms[0]

    @cached_property
    def hourly(self) -> Part:
        """MW"""
        times, means = hourly_means(self.form.parts)
        return Part(times, means * self.form.factor * reporting_together(self.form.parts))

    @cached_property
    def rises(self) -> bool:
        others = (wind for wind in self.winds if wind is not self.candidate)
        return any(is_power_curve(wind.hourly, self.hourly) for wind in others)

    @cached_property
    def cost(self) -> float:
        named, plainly = self.candidate.name.meaning == "power", self.candidate.name.exact
        return (
            self.form.cost
            - _NAMED * named
            - _PLAINLY * plainly
            - _RISES * self.rises
            + _FITS * bool(self.siblings)
            + _NAMED * self.silent
        )

    def agrees_with(self, other: "Power") -> bool:
        own, others = side_by_side(self.hourly, other.hourly)
        apart = np.abs(own - others) / max(self.form.peak, 1e-12)
        # Available power differs from actual power only while the farm is held back, so the worst hours count too.
        return len(own) > 0 and bool(apart.mean() <= _SAME and np.quantile(apart, 0.99) <= _SAME_AT_WORST)


def is_power_curve(wind: Part, power: Part) -> bool:
    """Whether power against speed looks like a power curve, which starts at a few m/s rather than at zero."""
    if rank_correlation(wind, power) < 0.7:
        return False
    speeds, output = side_by_side(wind, power)
    low, high = np.quantile(output, [0.15, 0.9])
    calm, strong = np.median(speeds[output <= low]), np.median(speeds[output >= high])
    return bool(calm > 0.1 * strong and calm / strong > 1.5 * max(low, 0) / max(high, 1e-12))


def choose_power(candidates: Sequence[Candidate], winds: Sequence[Candidate], capacity: float | None) -> list[Power]:
    """Candidates for the power, likeliest first. Among equals, a mean beats a counter, and a meter its turbines."""
    found = list(_possible(candidates, winds, capacity))
    newest = max((power.hourly.times[-1] for power in found), default=0)
    found = sorted(
        (replace(p, silent=bool(p.hourly.times[-1] < newest - _SILENT)) for p in found), key=lambda p: p.cost
    )
    same = [power for power in found if power.cost < found[0].cost + CLOSE and power.agrees_with(found[0])]
    best = min(same, key=_preference, default=None)
    return sorted(found, key=lambda power: power is not best)


def power_guess(found: Sequence[Power], capacity: float | None) -> Guess:
    best, *others = found
    candidate, form, name = best.candidate, best.form, best.candidate.name
    signs = {
        "its name": name.meaning == "power",
        "it reaches the capacity": bool(capacity) and form.misfit == 0,
        "it rises with the wind": best.rises,
    }
    why = {"field": ", and ".join(sign for sign, holds in signs.items() if holds) or "no other signal could be"}
    if rivals := [str(other.candidate) for other in others if other.candidate.name.meaning and not other.siblings]:
        why["field"] += f". Not {', nor '.join(rivals[:2])}"
    why["unit"] = "from its name"
    if unit_named(name.unit or "") != form.rule.unit:
        why["unit"] = f"its values reach {figure(max(part.values.max() for part in form.parts))}"
        why["unit"] += " an hour" * form.rule.counter + ". --capacity would settle it" * (not capacity)
    why["scale"] = "its values are mostly negative" if form.rule.scale < 0 else "so it fits the capacity"
    why["counter"] = "it only grows"
    why["wraps_at"] = "it starts again there" if form.rule.counter else "in a calm it leaps to just under this"
    why["on_change"] = "no row repeats the last, and it is silent while steady"
    rule = replace(form.rule, where=candidate.rule.where, not_turbines=candidate.rule.not_turbines)
    on_change = not rule.is_energy and is_on_change(candidate.parts)
    doubt = next(_doubts(best, others, capacity), None)
    return Guess(candidate, rule, why, sum(signs.values()) >= 2 and not form.surprise, doubt, on_change)


def _possible(candidates: Sequence[Candidate], winds: Sequence[Candidate], capacity: float | None) -> Iterator[Power]:
    for candidate in candidates:
        name = candidate.name
        if name.meaning not in ("power", None) or name.other or name.forecast:
            continue
        if not (forms := power_forms(candidate.parts, name, capacity)):
            continue
        options = [Power(candidate, forms, winds)]
        if capacity and len(candidate.parts) > 1 and forms[0].cost > _FITS:  # they may be farms, not turbines
            each = candidate.each_alone()
            alone = ((one, power_forms(one.parts, name, capacity)) for one in each)
            options += [Power(one, own, winds, each) for one, own in alone if own and own[0].cost == 0]
        yield from (power for power in options if name.meaning or _behaves_like_power(power, capacity))


def _behaves_like_power(power: Power, capacity: float | None) -> bool:
    """Whether a signal with a meaningless name acts as power: often low, persistent, and fitting capacity or wind."""
    times, values = hourly = power.hourly
    if len(values) < 2 * FEW or values.max() <= 0:
        return False
    lowest, low = np.quantile(values, [0.02, 0.1]) / values.max()
    persists = rank_correlation(hourly, Part(times + HOUR, values)) > 0.7
    fits = capacity is not None and power.form.cost < 2 * CLOSE
    return bool(lowest > -0.05 and low < 0.3 and persists and (fits or power.rises))


def _preference(power: Power) -> tuple[bool, bool, bool, int, float]:
    candidate = power.candidate
    tidy = candidate.rule.where.field == "power"
    return not tidy, power.form.rule.is_energy, len(candidate.parts) > 1, -span(candidate.parts) // DAY, power.cost


def _would_complete(best: Power, other: Power, capacity: float) -> bool:
    own, theirs = best.candidate, other.candidate
    alike = theirs.name.meaning == own.name.meaning and theirs.rule.where.measurement == own.rule.where.measurement
    if len(own.parts) < 2 or not alike or other.siblings or other.silent or own.members.keys() == theirs.members.keys():
        return False
    together = best.form.peak + peak(theirs.parts) * best.form.factor  # in the same unit
    return 1.05 * best.form.peak < together <= FULL[1] * capacity and best.form.peak < 0.96 * capacity


def _doubts(best: Power, others: Sequence[Power], capacity: float | None) -> Iterator[str]:
    form, name = best.form, best.candidate.name
    for other in others:
        twin = other.candidate in best.siblings and not other.silent
        if twin or (other.cost < best.cost + CLOSE and not other.agrees_with(best)):
            yield f"{other.candidate} may as well be the power, and gives other values"
    if has_shrunk(form.parts):
        yield "its newest values are a thousand times smaller than the older ones, so its unit may have changed"
    if not capacity:
        return
    for other in others:
        if _would_complete(best, other, capacity):
            yield f"{other.candidate} may be more of the farm's turbines, since the two reach the capacity together"
    rival = next((other for other in best.forms if other.differs_from(form)), None)
    against_its_name = form.surprise and name.meaning and form.rule.unit not in ("%", "pu")
    if rival and (
        rival.cost < form.cost + min(CLOSE, form.cost + 1e-9) or against_its_name or abs(form.rule.scale) != 1
    ):
        yield (
            f"as {form} it reaches {form.peak / capacity:.0%} of the capacity, and as {rival}, "
            f"{rival.peak / capacity:.0%}. Or the capacity is wrong, or this is only part of the farm"
        )
    if form.misfit > CLOSE and form.peak > 0:
        yield f"as {form} it reaches {figure(form.peak)} MW, which does not fit a capacity of {capacity:g} MW"
    if form.rule.scale < 0 and span(form.parts) < 2 * DAY:
        yield "its values are negative: either export counts so, or the farm drew power in a calm"
