"""The few queries that fetch the signals of many sites' rules, and whose each row is."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

from daemon.readings.mapping.rule import TURBINE, Address, Rule, literal_parts, match
from daemon.store.databases.database import Database, Like, Selection


class Catalogue:
    """A database's names, each asked for once."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.measurements, self.fields = cache(database.measurements), cache(database.fields)

    def places(self, where: Address) -> list[tuple[str, str]]:
        """The measurements and fields that there are of this name or pattern."""
        names = [where.measurement]
        if TURBINE in where.measurement:
            names = [name for name in self.measurements() if match(where.measurement, name) is not None]
        return [(name, own) for name in names for own in self.fields(name) if match(where.field, own) is not None]


class Wish(NamedTuple):
    """One field that a site's reading is in."""

    site: str
    column: str
    rule: Rule
    field: str
    quality: str  # a field of the same rows, one of the query's tags, or ""


@dataclass
class Query:
    measurement: str
    keys: tuple[str, ...]  # the tags that pick rows
    by: tuple[str, ...]  # those, and the ones that part the rows further
    clock: str | None
    wishes: list[Wish] = field(default_factory=list)

    @cached_property
    def selection(self) -> Selection:
        fields = {name for wish in self.wishes for name in (wish.field, wish.quality) if name} - set(
            self.by[len(self.keys) :]
        )
        values = [sorted({dict(wish.rule.where.tags)[key] for wish in self.wishes}) for key in self.keys]
        where = tuple((key, tuple(map(_choice, own))) for key, own in zip(self.keys, values, strict=True))
        return Selection(self.measurement, tuple(sorted(fields | {wish.field for wish in self.wishes})), where, self.by)

    def takers(self, group: tuple[str, ...]) -> Iterator[tuple[Wish, str]]:
        """The wishes that rows with these tags meet, each with the turbine."""
        tags = tuple(zip(self.by, group, strict=True))
        for wish in (*self._by_values.get(group[: len(self.keys)], ()), *self._by_values.get(None, ())):
            if (turbine := wish.rule.turbine_of(Address(wish.field, self.measurement, tags))) is not None:
                yield wish, turbine

    @cached_property
    def _by_values(self) -> dict[tuple[str, ...] | None, list[Wish]]:
        """By the values of their tags. Those with a pattern are under None."""
        found: dict[tuple[str, ...] | None, list[Wish]] = defaultdict(list)
        for wish in self.wishes:
            values = tuple(value for _, value in wish.rule.where.tags)
            found[None if any(TURBINE in value for value in values) else values].append(wish)
        return found


def plan(catalogue: Catalogue, rules: Mapping[str, Mapping[str, Rule]]) -> list[Query]:
    """`rules` are by site and reading. The power's query comes first."""
    queries: dict[tuple[object, ...], Query] = {}
    every = [(site, column, rule) for site, own in rules.items() for column, rule in own.items()]
    for site, column, rule in sorted(every, key=lambda each: each[1] != "power"):
        keys = tuple(key for key, _ in rule.where.tags)
        for measurement, name in catalogue.places(rule.where):
            quality = rule.quality.replace(TURBINE, match(rule.where.field, name) or "")
            is_tag = quality and quality not in catalogue.fields(measurement)
            others = [*([] if rule.has_pattern else [rule.turbine_tag]), *([quality] if is_tag else [])]
            query = Query(measurement, keys, tuple(dict.fromkeys([*keys, *filter(None, others)])), rule.clock)
            query = queries.setdefault((measurement, keys, query.by, rule.clock), query)
            query.wishes.append(Wish(site, column, rule, name, quality))
    return list(queries.values())


def _choice(value: str) -> str | Like:
    return Like(tuple(literal_parts(value))) if TURBINE in value else value
