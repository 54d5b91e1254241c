"""A day's schedule as CSV, JSON and xlsx."""

import hashlib
import json
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from io import BytesIO
from typing import Any

from daemon.runtime.local_time import format_local, zone_named
from forecasting.scheduling.schedule import DECIMALS, Schedule
from forecasting.series import STANDARD_LEVELS

MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_LONGEST_PART = 90  # bytes; a file's name may have 255
_LEVELS = [f"q{level:g}" for level in STANDARD_LEVELS]
_COLUMNS = ("start", "end", "power", "energy", *_LEVELS, "mean", "issued", "rests_on")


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
        return [dict(zip(_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]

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
        return {"csv": _csv, "json": _json, "xlsx": _xlsx}[kind](self)


def file_name(*parts: object, kind: str) -> str:
    return "_".join(_in_file_name(str(part)) for part in parts) + f".{kind}"


def _in_file_name(text: str) -> str:
    """Letters of any script are kept. A text that must be changed gets a digest, so that no two come out alike."""
    kept = "".join(letter if unicodedata.category(letter)[0] in "LMN" or letter == "_" else "-" for letter in text)
    kept = kept.encode()[:_LONGEST_PART].decode(errors="ignore").strip("-")
    return text if kept == text else f"{kept}-{hashlib.sha256(text.encode()).hexdigest()[:6]}".lstrip("-")


def csv_number(value: float) -> str:
    """Never with an exponent, which some receivers cannot read."""
    return f"{value:z.{DECIMALS}f}".rstrip("0").rstrip(".")


def _csv(day: DaySchedule) -> bytes:
    note = '"' + " ".join(day.notes) + '"' if day.notes else ""
    lines = [",".join([*_COLUMNS, "note"])]
    for row in day.rows():
        lines.append(",".join([*(cell if isinstance(cell, str) else csv_number(cell) for cell in row.values()), note]))
    return "\n".join([*lines, ""]).encode()


def _json(day: DaySchedule) -> bytes:
    return (json.dumps(day.summary() | {"blocks": day.rows()}, allow_nan=False, indent=1) + "\n").encode()


def _xlsx(day: DaySchedule) -> bytes:
    """Times are text, since a spreadsheet's own have no offset, and one hour a year comes twice."""
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book, summary = Workbook(), day.summary()
    blocks, about = book.worksheets[0], book.create_sheet("Day")
    blocks.title, blocks.freeze_panes = "Schedule", "A2"
    for row in (_COLUMNS, *(row.values() for row in day.rows())):
        blocks.append(list(row))
    for name in ("site", "day", "timezone", "as_of"):
        about.append([name, summary[name]])
    about["B1"].data_type = "s"  # a name that starts with = is no formula
    about.append(["bid", day.bid])
    about.append(["units", "power and its quantiles in MW, energy in MWh"])
    for name, value in summary["energy"].items():
        about.append([f"energy, {name}", value])
    for note in day.notes:
        about.append(["note", note])
    for cell in (*blocks[1], *about["A"]):
        cell.font = Font(bold=True)
    for sheet, columns in ((blocks, "ABMN"), (about, "AB")):
        for column in columns:
            sheet.column_dimensions[column].width = 26
    book.save(content := BytesIO())
    return content.getvalue()
