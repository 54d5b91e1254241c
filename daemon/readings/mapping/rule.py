"""A rule says which signals make a reading, and what their values are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from forecasting.arrays import Floats
from forecasting.readings.quantities import BAD_QUALITY, ENERGY_UNITS, QUANTITIES, is_sentinel, is_share, kind_of

GOOD = ("good*", "ok*", "*statusgood*", "*(0x0)", "true", "192", "216")  # as collectors of OPC UA and DA write it
WRAPPED = 0.98  # of a register's range: above this, a value is a small negative one
TURBINE = "{turbine}"  # its place in a pattern, such as "{turbine}.ActivePower"


class Address(NamedTuple):
    """A signal's name, as it is spread over a database. A file's column is a field."""

    field: str
    measurement: str = ""
    tags: tuple[tuple[str, str], ...] = ()

    @property
    def parts(self) -> list[str]:
        """Its parts, with the likeliest to name the signal first."""
        return [self.field, *(value for _, value in self.tags), self.measurement]

    def __str__(self) -> str:
        place = ",".join([self.measurement, *(f"{key}={value}" for key, value in self.tags)])
        return f"{self.field} in {place}" if place else self.field


@dataclass(frozen=True)
class Rule:
    where: Address  # any part may hold {turbine}
    turbine_tag: str = ""  # names the turbine, unless `where` does
    not_turbines: tuple[str, ...] = ()
    unit: str | None = None
    scale: float = 1.0
    counter: bool = False
    wraps_at: float | None = None  # in the signal's own numbers
    quality: str = ""  # a field or tag
    good: tuple[str, ...] = GOOD
    clock: str | None = None  # the zone whose local time is stamped as if it were UTC

    @property
    def has_pattern(self) -> bool:
        return any(TURBINE in part for part in self.where.parts)

    @property
    def is_energy(self) -> bool:
        return self.unit in ENERGY_UNITS

    def turbine_of(self, signal: Address) -> str | None:
        """None if the signal is not this rule's, and "" if it is of the whole farm."""
        tags, where = dict(signal.tags), self.where
        found = [match(where.field, signal.field), match(where.measurement, signal.measurement)]
        found += [match(pattern, tags.get(key, "")) for key, pattern in where.tags]
        if None in found:
            return None
        turbine = " ".join(dict.fromkeys(filter(None, found))) or tags.get(self.turbine_tag, "")
        return None if turbine in self.not_turbines else turbine

    def marked(self, values: Floats, marks: Sequence[Any]) -> Floats:
        """The values, with BAD_QUALITY in place of those marked as bad. A row without a mark counts as good."""
        verdicts = {mark: is_bad_mark(mark, self.good) for mark in set(marks)}
        bad = np.array([verdicts[mark] for mark in marks], bool)
        return np.where(bad & ~np.isnan(values), BAD_QUALITY, values)

    def tidy(self, column: str, values: Floats, rated: Floats | float = np.nan) -> Floats:
        """In the column's own unit, or MWh. `rated` is the MW that a share is of."""
        if self.unit or self.wraps_at or self.scale != 1:
            (factor, offset), own = self._factor(column), values
            if self.wraps_at and not self.counter:
                own = np.where((own >= WRAPPED * self.wraps_at) & (own < self.wraps_at), own - self.wraps_at, own)
            with np.errstate(over="ignore"):
                own = own * (self.scale * factor) * (rated if is_share(column, self.unit) else 1) + offset
            values = np.where(is_sentinel(values), values, own)  # -999 kW must not become a plausible -0.999 MW
        return values

    def power_layout(self) -> dict[str, Any]:
        """What a Layout must know of a rule for the power."""
        if not self.counter:
            return {"power_as": "energy" if self.is_energy else "mean"}
        return {
            "power_as": "counter",
            "rollover": self.wraps_at and self.wraps_at * abs(self.scale) * self._factor("power")[0],
        }

    def _factor(self, column: str) -> tuple[float, float]:
        return QUANTITIES[str(kind_of(column))].units.get(self.unit or "", (1.0, 0.0))


def literal_parts(pattern: str) -> list[str]:
    return pattern.split(TURBINE)


def match(pattern: str, name: str) -> str | None:
    """The turbine in a name that fits, which is "" if the pattern has no place for one. None if it does not fit."""
    if TURBINE not in pattern:
        return "" if name == pattern else None
    found = _regex(pattern).fullmatch(name)
    return " ".join(found.groups()) if found else None


@lru_cache(maxsize=1024)
def _regex(pattern: str) -> re.Pattern[str]:
    """A turbine is one part of the name, or else "{turbine}_Power" would take "T1_Reactive_Power" for one."""
    first, *parts = literal_parts(pattern)
    text, before = re.escape(first), first[-1:]
    for part in parts:
        beside = before + part[:1]
        turbine = r"\d+" if any(map(str.isalnum, beside)) else f"[^{re.escape(beside)}]+" if beside else ".+"
        text, before = f"{text}({turbine}){re.escape(part)}", part[-1:]
    return re.compile(text)


def mark_text(mark: Any) -> str:
    return f"{mark:.0f}" if isinstance(mark, float) else str(mark).strip().lower()


def is_bad_mark(mark: Any, good: Sequence[str] = GOOD) -> bool:
    text = mark_text(mark)
    return mark is not None and text != "" and not any(fnmatchcase(text, pattern.lower()) for pattern in good)
