"""Readings that are known by their names alone."""

import math
from collections.abc import Sequence
from dataclasses import replace

from daemon.readings.mapping.candidate import Candidate, Guess
from daemon.readings.mapping.guess_power import figure
from daemon.readings.mapping.habits import unit_by_size
from daemon.readings.mapping.rule import Address
from forecasting.readings.quantities import QUANTITIES, kind_of, unit_named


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
