"""A file as columns of times and numbers, in tidy names and units."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from itertools import chain, islice
from pathlib import Path

import numpy as np

from daemon.files.cells import HEAD, Cells, Row, read_cells
from daemon.files.header import Column, find_header
from daemon.files.messages import FileError, counted, listed, quoted
from daemon.files.numbers import decimal_mark, parse_numbers
from daemon.files.stamps import ORDERS, parse_stamps
from daemon.files.zones import find_zone, to_utc
from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY
from forecasting.readings.quantities import QUANTITIES, kind_of, to_tidy_unit, unit_named

_VITAL = ("power", "wind_speed", "setpoint", "curtailed")  # other columns are not worth refusing a file for
_LAST_TIME = 2900 * 365 * DAY  # keeps the arithmetic of dates away from years 1 and 9999


@dataclass(frozen=True)
class Hints:
    """What the user said about a file."""

    columns: Mapping[str, str] = field(default_factory=dict)  # tidy name -> header or number
    units: Mapping[str, str] = field(default_factory=dict)
    timezone: tzinfo | None = None
    date_order: str | None = None
    stamps: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


class Table:
    """The rows that hold a number. `notes` gathers what was understood and what was left out."""

    def __init__(self, path: Path, hints: Hints) -> None:
        self.hints = hints
        cells = read_cells(path, hints.encoding, hints.sheet)
        head = list(islice(cells.rows, HEAD))
        self.header = find_header(head, hints.columns)
        self.form = cells.form
        self.notes: list[str] = []
        self.lines, self.texts = self._gather(chain(head[self.header.first_row :], cells.rows), cells)
        self.numbers: dict[str, Floats] = {}
        names = [name for name in self.header.columns if kind_of(name)]
        if not names:
            raise self.lacks("power")
        usual = "point" if cells.separator in (",", None) else None
        mark = hints.decimal or decimal_mark((self.texts[name] for name in names), usual)
        self.form += ", decimal comma" * (mark == "comma")
        for name in names:
            self._read_numbers(name, mark)
        self.keep(sum((~np.isnan(values) for values in self.numbers.values()), np.zeros(len(self.lines))) > 0)
        if not len(self.lines):
            raise FileError("none of its rows holds a reading. Check the export")

    def keep(self, rows: Mask) -> None:
        if not rows.all():
            self.lines = self.lines[rows]
            self.numbers = {name: values[rows] for name, values in self.numbers.items()}
            self.texts = {name: [texts[i] for i in np.flatnonzero(rows)] for name, texts in self.texts.items()}

    def lacks(self, name: str) -> FileError:
        found = f"Its columns are {listed(self.header.names)}" if self.header.names else "It has no header"
        return FileError(f"no {name} column was found. {found}. Map one with --column {name}=HEADER or {name}=NUMBER")

    def times(self, name: str, groups: Integers) -> Floats:
        """In UTC; NaN in the few rows that have none, such as a row of totals."""
        column, texts = self.header.columns[name], self.texts[name]
        stamps = parse_stamps(texts, self.hints.date_order)
        seconds = np.clip(stamps.seconds, -100 * 365 * DAY, _LAST_TIME)
        if len(bad := np.flatnonzero(np.isnan(seconds))):
            place = f"line {self.lines[bad[0]]}: {quoted(texts[bad[0]])} in {column.label} is not a time"
            if len(bad) > max(3, len(texts) / 1000) or 2 * len(bad) > len(texts):
                raise FileError(
                    f"{place} ({counted(len(bad), 'such row')}). Write times like 2013-07-01 12:30, or check "
                    f"--date-order and --column {name}=HEADER"
                )
            self.notes.append(f"left out {counted(len(bad), 'row')} without a time ({place})")
        said = [ORDERS[stamps.order]] if stamps.order else []
        if (local := stamps.local & ~np.isnan(seconds)).any():
            zone = self._zone(column)
            said.append(f"in {zone}" if zone else "no zone stated, so UTC (else add --timezone)")
            if zone and zone is not UTC:
                seconds[local], skipped = to_utc(seconds[local].astype(np.int64), zone, groups[local])
                if skipped.any():
                    row = np.flatnonzero(local)[skipped][0]
                    raise FileError(
                        f"line {self.lines[row]}: {quoted(texts[row])} does not exist in {zone}, whose clocks skipped "
                        "that hour. If the logger ignores summer time, give its offset, such as --timezone UTC+01:00"
                    )
        self.notes.insert(0, ", ".join([f"{name}: {column.label}", *said]))
        return seconds

    def _zone(self, column: Column) -> tzinfo | None:
        """An offset in the header is a fact; a flag comes next, then what the file says in words."""
        written = column.unit or ""
        if re.match("utc|gmt", written, re.I) and (zone := find_zone(written)):
            return zone
        if self.hints.timezone:
            return self.hints.timezone
        if titled := re.search(r"time ?zone\b[ :=]*([^\n]*)", self.header.titles, re.I):
            written = titled[1].strip()
        elif not re.fullmatch(r"(?i:local.*)|[A-Z]{2,3}T|[A-Z][a-z]+/[A-Z][\w/]+", written) or "Time" in written:
            return None
        # An abbreviation such as CET leaves open whether the clock follows summer time.
        if re.match(r"utc|gmt|[-+]|\w+/", written, re.I) and (zone := find_zone(written)):
            return zone
        raise FileError(
            f"it states a time zone that is not clear: {quoted(written)}. Name it, such as --timezone Europe/Berlin"
        )

    def _gather(self, rows: Iterator[Row], cells: Cells) -> tuple[Integers, dict[str, list[str]]]:
        columns, names = self.header.columns, self.header.names
        kept: dict[int, list[str]] = {place: [] for column in columns.values() for place in column.places}
        lines: list[int] = []
        width, needed, short = 0, max(kept) + 1, False
        for line, row in rows:
            width = width or max((i + 1 for i, cell in enumerate(names or row) if cell.strip()), default=0)
            if row[0].startswith("#") and not row[0].strip().isupper():  # a comment, not an error such as #N/A
                continue
            if names and row[0].strip() == names[0] and [cell.strip() for cell in row[:width]] == names[:width]:
                continue  # exports joined end to end
            short = len(row) < width
            long = len(row) > max(len(names), width) and "".join(row[max(len(names), width) :]).strip()
            if long or (short and cells.separator == " " and len(row) > 1):
                raise self._uneven(line, len(row), width)
            row += [""] * (needed - len(row))
            lines.append(line)
            for place, texts in kept.items():
                texts.append(row[place])
        if short and cells.ends_mid_line:
            self.notes.append(f"left out line {lines.pop()}, which is cut short")
            kept = {place: texts[:-1] for place, texts in kept.items()}
        joined = {
            name: [" ".join(parts) for parts in zip(*(kept[place] for place in column.places), strict=True)]
            for name, column in columns.items()
        }
        return np.array(lines, np.int64), joined

    @staticmethod
    def _uneven(line: int, cells: int, width: int) -> FileError:
        return FileError(
            f"line {line} has {cells} cells where the table has {width}, so its columns cannot be told apart. If cells "
            "hold the separator, as a decimal comma does, save the file with semicolons or tabs"
        )

    def _stated_unit(self, name: str) -> str | None:
        """A set-point is in the power's unit, and wind_speed_60m in wind_speed's, unless they have their own."""
        like = "power" if name == "setpoint" else str(kind_of(name))
        own = self.hints.units.get(name) or self.header.columns[name].unit
        return own or (self._stated_unit(like) if like != name and like in self.header.columns else None)

    def _read_numbers(self, name: str, mark: str) -> None:
        column, texts = self.header.columns[name], self.texts.pop(name)
        values, unreadable = parse_numbers(texts, mark, flag=name == "curtailed")
        if len(bad := np.flatnonzero(unreadable)):
            place = f"line {self.lines[bad[0]]}: {quoted(texts[bad[0]])} in {column.label} is not a number"
            good = np.count_nonzero(~np.isnan(values))
            if name in _VITAL and (not good or len(bad) > max(3, good / 4)):
                raise FileError(
                    f"{place} ({counted(len(bad), 'such cell')}). Check --decimal, choose another column with "
                    f"--column {name}=HEADER, or leave it out with --column {name}=none"
                )
            self.notes.append(f"took {counted(len(bad), 'cell')} as missing ({place})")
        if np.isnan(values).all():
            self.notes.append(f"{name}: {column.label} holds no number")
            return
        kind = str(kind_of(name))
        units, written = QUANTITIES[kind].units, self._stated_unit(name)
        unit = unit_named(written or "")
        if kind == "temperature" and unit == "degrees":
            unit = "C"
        if not units:
            self.notes.append(f"{name}: {column.label}")
        elif unit in units:
            values = to_tidy_unit(values, name, unit)
            self.notes.append(f"{name}: {column.label}, in {unit}")
        elif not written or not written.strip("-?\ufffd"):
            self.notes.append(f"{name}: {column.label}, taken as {QUANTITIES[kind].unit}")
        elif kind in _VITAL:
            raise FileError(
                f"{column.label} is in {quoted(written)}, which is not a unit of {kind}. If it is one of "
                f"{', '.join(units)}, say so: --unit {name}={QUANTITIES[kind].unit}"
            )
        else:  # the limits of the quantity will catch another unit
            self.notes.append(f"{name}: {column.label}, {quoted(written)} taken as {QUANTITIES[kind].unit}")
        self.numbers[name] = values
