"""Reads a column of leads: the time from a run's issue to the time that a row predicts."""

import re

import numpy as np

from daemon.readings.files.messages import FileError, quoted
from daemon.readings.files.numbers import plain
from daemon.readings.files.table import Table
from daemon.readings.files.time_names import lead_unit, time_name
from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR, MINUTE

_SECONDS = {"h": HOUR, "min": MINUTE, "s": 1, "d": DAY}
_COUNT = re.compile(r"(?:f|t?\+|pt)? ?(-?[0-9]{1,9}(?:[.,][0-9]+)?) ?([a-z]*)")  # 3, f003, +3h, PT3H
_SPAN = re.compile(r"(?:([0-9]{1,3}) days?,? ?)?(?:([0-9]{1,4}):([0-9]{2})(?::00(?:\.0+)?)?)?")  # as pandas writes it
_WIDEST_STEP = 12  # hours between a model's leads; numbers further apart may be minutes or seconds


def read_leads(table: Table, place: int) -> tuple[Floats, str]:
    """The leads in seconds, and a description of them for the summary."""
    heading, label, cells = table.header.headings[place], table.header.label(place), table.cells[place]
    unit = table.hints.units.get("lead") or time_name(heading.text).unit or lead_unit(heading.unit or "")
    parts = {cell: _parse(plain(cell[:40]).lower()) for cell in set(cells)}
    bare = np.unique([number for number, own in parts.values() if not own and not np.isnan(number)])
    if not unit and len(bare) > 1 and np.diff(bare).min() > _WIDEST_STEP:
        raise FileError(
            f"{label} holds leads such as {bare[1]:g} in no stated unit. "
            "Add --unit lead=h, --unit lead=min or --unit lead=s"
        )
    leads = np.array([parts[cell][0] * _SECONDS[parts[cell][1] or unit or "h"] for cell in cells])
    if len(bad := np.flatnonzero(np.isnan(leads))):
        problem = f"line {table.lines[bad[0]]}: {quoted(cells[bad[0]])} in {label} is not a lead"
        if len(bad) > max(3, len(cells) / 1000) or 2 * len(bad) > len(cells):
            raise FileError(f"{problem}. Write leads as hours, or choose another column with --column lead=HEADER")
        table.notes.append(f"left out {table.rows_at(np.isnan(leads))} without a lead")
    how = f"in {unit}" if unit else "taken as hours (else add --unit lead=min)"
    return np.round(leads), f"lead: {label}, {how if len(bare) else 'in the unit that each cell states'}"


def _parse(text: str) -> tuple[float, str | None]:
    if (match := _COUNT.fullmatch(text)) and (not match[2] or lead_unit(match[2])):
        return float(match[1].replace(",", ".")), lead_unit(match[2])
    if text and (match := _SPAN.fullmatch(text)):
        return int(match[1] or 0) * DAY + int(match[2] or 0) * HOUR + int(match[3] or 0) * MINUTE, "s"
    return np.nan, None
