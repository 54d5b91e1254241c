"""Candidates for a reading, each one signal or one per turbine, and the `Guess` that their names alone allow."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from daemon.readings.mapping.families import Family, find_families
from daemon.readings.mapping.habits import find_total, unit_by_size
from daemon.readings.mapping.names import Name, parse_address
from daemon.readings.mapping.parts import Part, all_values, hourly_means, rank_correlation
from daemon.readings.mapping.rule import Address, Rule
from forecasting.arrays import Floats
from forecasting.readings.quantities import QUANTITIES, kind_of, unit_named


@dataclass(frozen=True, eq=False)
class Candidate:
    rule: Rule  # only its address is set, not its unit or form
    members: dict[str, Address]  # by turbine; "" for a signal on its own
    parts: list[Part]  # in the same order

    @cached_property
    def name(self) -> Name:
        return parse_address(self.rule.where)

    @cached_property
    def hourly(self) -> Part:
        return hourly_means(self.parts)

    @cached_property
    def values(self) -> Floats:
        return all_values(self.parts)

    def each_alone(self) -> list["Candidate"]:
        pairs = zip(self.members.values(), self.parts, strict=True)
        return [Candidate(Rule(signal), {"": signal}, [part]) for signal, part in pairs]

    def __str__(self) -> str:
        return str(self.rule.where)


@dataclass(frozen=True)
class Guess:
    candidate: Candidate
    rule: Rule
    why: dict[str, str] = field(default_factory=dict)  # a reason for each key of the rule; "field" is why this signal
    sure: bool = False  # its name and its numbers agree
    doubt: str | None = None  # set if another interpretation is as likely
    on_change: bool = False


def find_candidates(signals: Mapping[Address, Part]) -> list[Candidate]:
    def alike(members: list[Address]) -> bool:
        """Whether they may be turbines of one farm: those rise and fall together, and are of much the same size."""
        first, *others = (hourly_means([signals[member]]) for member in members)
        sizes = [np.abs(part.values).max() for part in (first, *others)]
        together = [rank_correlation(first, other) > 0.7 for other in others]
        return bool(np.mean(together) > 0.7 and np.quantile(sizes, 0.8) < 2 * np.quantile(sizes, 0.2))

    families = find_families([signal for signal, part in signals.items() if len(part.times)], alike)
    return [own for family in families for own in _without_total(family, signals)]


def _without_total(family: Family, signals: Mapping[Address, Part]) -> list[Candidate]:
    rule, members = family
    parts = {turbine: signals[signal] for turbine, signal in members.items()}
    if (total := find_total(parts)) is None:
        return [Candidate(rule, members, list(parts.values()))]
    rest, meter = {turbine: signal for turbine, signal in members.items() if turbine != total}, members[total]
    turbines = Rule(rule.where, not_turbines=(*rule.not_turbines, total))
    return [
        Candidate(turbines, rest, [parts[turbine] for turbine in rest]),
        Candidate(Rule(meter), {"": meter}, [parts[total]]),
    ]


def with_meaning(candidates: Sequence[Candidate], meaning: str) -> list[Candidate]:
    return [each for each in candidates if each.name.meaning == meaning and not each.name.other]


def nearest(named: Sequence[Candidate], column: str, places: Sequence[Address]) -> Candidate:
    """Chooses among signals with one meaning: stored next to the given ones, then most plainly named, then highest."""

    def preference(candidate: Candidate) -> tuple[bool, int, bool, bool, float, int]:
        where, name = candidate.rule.where, candidate.name
        beside = any(where.measurement == place.measurement for place in places)
        shared = max((len({*where.tags} & {*place.tags}) for place in places), default=0)
        return not beside, -shared, where.field != column, not name.exact, -(name.height or math.inf), len(str(where))

    return min(named, key=preference)


def guess_by_name(column: str, candidate: Candidate) -> Guess:
    kind, why = str(kind_of(column)), {"field": "its name"}
    if (unit := unit_named(candidate.name.unit or "")) in QUANTITIES[kind].units:
        why["unit"] = "from its name"
    elif unit := unit_by_size(kind, candidate.values):
        why["unit"] = f"its values average {figure(candidate.values.mean())}"
    return Guess(candidate, replace(candidate.rule, unit=unit), why)


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
