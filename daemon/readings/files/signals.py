"""A table's signals: a column each or, in a table of tags and values, the rows of each tag."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from daemon.readings.files.header import Header, Heading, folded, is_called, is_reading
from daemon.readings.files.messages import FileError, quoted
from daemon.readings.files.numbers import is_number, plain
from daemon.readings.files.stamps import is_stamp
from daemon.readings.files.table import Table
from daemon.readings.mapping import vocabulary
from daemon.readings.mapping.names import Name, parse_address, parse_name
from daemon.readings.mapping.rule import Address
from forecasting.arrays import Integers
from forecasting.readings.quantities import AT_HEIGHTS, unit_named

MAX_TAGS = 20_000


@dataclass(frozen=True, eq=False)
class Signal:
    text: str  # its header or tag
    place: int  # of its values
    heading: Heading
    rows: Integers | None = None  # None for all

    @cached_property
    def name(self) -> Name:
        name = parse_name(self.heading.name) if self.rows is None else parse_address(Address(self.text))
        height = self.heading.height if name.meaning in AT_HEIGHTS and name.height is None else name.height
        return replace(name, unit=name.unit or self.heading.unit, height=height)

    def rows_of(self, table: Table) -> Integers:
        return np.arange(len(table.lines)) if self.rows is None else self.rows

    @property
    def label(self) -> str:
        return quoted(self.text) if self.text else f"column {self.place + 1}"


class Tagged(NamedTuple):
    """The column numbers in a long table, which has a row for each time and signal."""

    tag: int
    value: int
    unit: int | None


def column_signals(header: Header) -> list[Signal]:
    header = replace(header, headings=[replace(h, name=" ".join(plain(h.name).split())) for h in header.headings])
    return [Signal(each.text, place, each) for place, each in enumerate(_with_turbines(header) or header.headings)]


def find_tagged(table: Table) -> Tagged | None:
    header, given = table.header, table.hints.columns
    named = {key: header.places(key, given[key])[0] for key in ("tag", "value") if key in given}
    if "tag" not in named and any(_names_a_reading(heading.name) for heading in header.headings):
        return None

    def called(names: str) -> list[int]:
        return [place for place, name in enumerate(header.names) if is_called(name, names)]

    columns = [{row[place] for row in table.sample} - {""} for place in range(len(header.headings))]
    texts = [p for p, cells in enumerate(columns) if cells and not any(is_number(c) or is_stamp(c) for c in cells)]
    tags = [named["tag"]] if "tag" in named else [p for p in texts if any(map(_may_name_a_reading, columns[p]))]
    tags = sorted(tags, key=lambda place: place not in called(vocabulary.TAG_COLUMNS))
    tags = tags or [place for place in called(vocabulary.TAG_COLUMNS) if place in texts and "power" not in given]
    values = [named["value"]] if "value" in named else called(vocabulary.VALUE_COLUMNS)
    if named and not (tags and values):
        raise FileError("a table of tags and values needs both: --column tag=HEADER --column value=HEADER")
    return Tagged(tags[0], values[0], next(iter(called(vocabulary.UNIT_COLUMNS)), None)) if tags and values else None


def tagged_signals(table: Table, tagged: Tagged) -> list[Signal]:
    """One signal for each tag. The table must be loaded."""
    rows = defaultdict(list)
    for row, cell in enumerate(table.cells[tagged.tag]):
        rows[cell.strip()[:200]].append(row)
    if len(rows) > MAX_TAGS:
        raise FileError(f"{table.header.label(tagged.tag)} names over {MAX_TAGS:,} signals. Export only those needed")
    signals, shared = [], parse_name(table.header.headings[tagged.value].name).unit
    for tag, own in rows.items():
        units = {"" if tagged.unit is None else table.cells[tagged.unit][row].strip() for row in own} - {""}
        units = {unit for unit in units if unit_named(unit)}
        if len(set(map(unit_named, units))) > 1:
            raise FileError(f"the unit of {quoted(tag)} changes from row to row. Export it in one unit")
        signals.append(Signal(tag, tagged.value, Heading(tag, tag, next(iter(units), shared)), np.array(own)))
    return signals


def _names_a_reading(header: str) -> bool:
    name = parse_name(header)
    return (
        name.exact and name.meaning in ("power", "wind_speed") and not is_called(re.split(r"[(\[]", header)[0], "value")
    )


def _may_name_a_reading(cell: str) -> bool:
    """Whether a cell may be a signal's name. A unit is not, and nor is a kind of plant such as "Wind"."""
    return (
        not unit_named(cell)
        and folded(cell) != "wind"
        and parse_address(Address(cell)).meaning in ("power", *AT_HEIGHTS)
    )


def _with_turbines(header: Header) -> list[Heading] | None:
    """With each column's turbine in its name, where a second header row gives it. Merged cells read as blanks."""
    rows = [header.names, *header.titles[-2:], *header.under]
    width = min(
        max((place + 1 for row in rows for place, cell in enumerate(row) if cell), default=0), len(header.headings)
    )

    def filled(row: list[str]) -> list[str]:
        cells = row[:width] + [""] * (width - len(row))
        for place in range(1, width):
            cells[place] = cells[place] or cells[place - 1]
        return cells

    names = filled([heading.name for heading in header.headings])
    counts = Counter(name for name in names if is_reading(name))
    repeated = [place for place, name in enumerate(names) if counts[name] > 1 and not header.headings[place].height]
    for turbines in map(filled, [*header.titles[-2:][::-1], *header.under]) if repeated else ():
        pairs = {(turbines[place], names[place]) for place in repeated}
        if len(pairs) == len(repeated) and all(_is_turbine(turbine) for turbine, _ in pairs):
            headings = list(header.headings)
            for place, name in enumerate(names):
                if is_reading(name) and _is_turbine(turbines[place]):
                    text, unit = f"{' '.join(turbines[place].replace('.', ' ').split())}.{name}", headings[place].unit
                    headings[place] = Heading(text, text, unit if unit_named(unit or "") else None)
            return headings
    return None


def _is_turbine(cell: str) -> bool:
    name = parse_name(cell)
    return bool(cell) and not (name.meaning or name.other or unit_named(cell) or is_called(cell, vocabulary.FILLERS))
