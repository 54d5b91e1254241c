"""One thing that is wrong, or worth knowing, at a site."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

from daemon.health.conditions.catalogue import KINDS, Kind, Severity

Key = tuple[str, ...]


@dataclass(frozen=True)
class Condition:
    code: str
    severity: Severity
    text: str
    labels: Mapping[str, str] = field(default_factory=dict)  # of its metric and its alert
    note: str = ""  # for schedules, without a full stop. Others read those, so it holds nothing that a user entered
    period: tuple[int, int | None] = (0, None)  # only the days that it touches get the note
    topic: str = ""  # tells apart those with the same code and labels

    @classmethod
    def of(cls, code: str, text: str, note: str = "", /, **labels: str) -> Self:
        """With its kind's severity."""
        return cls(code, KINDS[code].severity, text, labels, note)

    @property
    def kind(self) -> Kind:
        return KINDS[self.code]

    @property
    def key(self) -> Key:
        """The same for as long as it lasts, whatever its figures."""
        return self.code, self.topic, *self.labels.values()


Conditions = Iterator[Condition]
