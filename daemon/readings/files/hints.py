"""What the user's flags say about a file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any, Literal

Kind = Literal["readings", "weather", "outside", "curve"]  # what a file holds


@dataclass(frozen=True)
class Hints:
    columns: Mapping[str, str] = field(default_factory=dict)  # tidy name -> header or number
    units: Mapping[str, str] = field(default_factory=dict)
    timezone: tzinfo | None = None
    date_order: str | None = None
    stamps: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    zone_is_borrowed: bool = False  # `timezone` was given for the readings, and this file is a source's
    where: Mapping[str, Collection[str]] = field(default_factory=dict)  # header -> the cells of the rows to read
    power: Mapping[str, Any] = field(default_factory=dict)  # scale, counter, wraps_at and on_change, if not guessed
    source: str = ""  # the source's name, if a suggested flag needs it as a prefix
