"""A day's schedule as every format sees it, and the names of its files."""

import hashlib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from daemon.market.formats import format_named
from daemon.runtime.local_time import format_local, zone_named
from forecasting.scheduling.schedule import DECIMALS, Schedule
from forecasting.series import STANDARD_LEVELS

_LONGEST_PART = 90  # bytes; a file's name may have 255
_LEVELS = [f"q{level:g}" for level in STANDARD_LEVELS]
COLUMNS = ("start", "end", "power", "energy", *_LEVELS, "mean", "issued", "rests_on", "available")


@dataclass(frozen=True)
class DaySchedule:
    site: str
    day: date
    timezone: str
    as_of: int
    schedule: Schedule
    notes: Sequence[str]  # what its reader should know; none holds a user's text

    @property
    def bid(self) -> str:
        level = self.schedule.level
        return "the expected value" if level is None else f"the {100 * level:.3g}% quantile"

    def rows(self) -> list[dict[str, Any]]:
        schedule, zone = self.schedule, zone_named(self.timezone)
        edges = [format_local(edge, zone) for edge in schedule.edges.tolist()]
        numbers = [schedule.power, schedule.energy.round(DECIMALS), *schedule.quantiles.T, schedule.mean]
        issued = [format_local(time, zone) if time else "" for time in schedule.issued.tolist()]
        columns = [edges[:-1], edges[1:], *(column.tolist() for column in numbers), issued, schedule.rests_on]
        assert schedule.available is not None
        columns.append(schedule.available.tolist())
        return [dict(zip(COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]

    def summary(self) -> dict[str, Any]:
        schedule = self.schedule
        energy = {"scheduled": schedule.energy.sum(), "expected": schedule.mean @ schedule.hours}
        energy |= dict(zip(_LEVELS, schedule.day_energy, strict=True))
        return {
            "site": self.site,
            "day": self.day.isoformat(),
            "timezone": self.timezone,
            "as_of": format_local(self.as_of, zone_named(self.timezone)),
            "level": schedule.level,
            "energy": {name: round(float(value), DECIMALS) for name, value in energy.items()},
            "notes": list(self.notes),
        }

    def file(self, kind: str) -> bytes:
        return format_named(kind).content(self)


def file_name(*parts: object, kind: str) -> str:
    return "_".join(_in_file_name(str(part)) for part in parts) + f".{kind}"


def _in_file_name(text: str) -> str:
    """Letters of any script are kept. A text that must be changed gets a digest, so that no two come out alike."""
    kept = "".join(letter if unicodedata.category(letter)[0] in "LMN" or letter == "_" else "-" for letter in text)
    kept = kept.encode()[:_LONGEST_PART].decode(errors="ignore").strip("-")
    return text if kept == text else f"{kept}-{hashlib.sha256(text.encode()).hexdigest()[:6]}".lstrip("-")
