"""Which of a table's columns holds which reading, and those readings in tidy names and units."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from daemon.files.header import Header, folded
from daemon.files.messages import FileError, counted, listed, quoted
from daemon.files.names import Name, parse_name
from daemon.files.number_column import NumberColumn
from daemon.files.table import Table
from forecasting.arrays import Floats, Mask
from forecasting.readings.quantities import QUANTITIES, kind_of, to_tidy_unit, unit_named

_VITAL = ("power", "wind_speed", "setpoint", "curtailed")  # other columns are not worth refusing a file for
_MEANINGS = ("turbine", *QUANTITIES)


def is_reading(header: str) -> bool:
    return parse_name(header).meaning in _MEANINGS


class Tidy:
    """`places` is known at once, by tidy name and "turbine". `load` gives the `numbers` of the rows that hold any."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._names = [_name(table.header, place) for place in range(len(table.header.headings))]
        self.places = self._choose()
        self.numbers: dict[str, Floats] = {}
        self.unit_in_cells: set[str] = set()

    def load(self, others: Iterable[int]) -> None:
        """With the cells of `others` too, such as those of the time."""
        table, places = self.table, {name: place for name, place in self.places.items() if kind_of(name)}
        table.load({*self.places.values(), *others})
        flags = [places["curtailed"]] if "curtailed" in places else []
        columns = table.numbers({place: self.stated_unit(name) for name, place in places.items()}, flags)
        for name, place in places.items():
            self._convert(name, columns[place])
        self.keep(sum((~np.isnan(values) for values in self.numbers.values()), np.zeros(len(table.lines))) > 0)
        if not len(table.lines):
            raise FileError("none of its rows holds a reading. Check the export")

    def keep(self, rows: Mask) -> None:
        self.table.keep(rows)
        self.numbers = {name: values[rows] for name, values in self.numbers.items()}

    def label(self, name: str) -> str:
        return self.table.header.label(self.places[name])

    def lacks(self, name: str) -> FileError:
        found = self.table.header.summary()
        return FileError(f"no {name} column was found. {found}. Map one with --column {name}=HEADER or {name}=NUMBER")

    def stated_unit(self, name: str) -> str | None:
        """A set-point is in the power's unit, and wind_speed_60m in wind_speed's, unless they have their own."""
        like = "power" if name == "setpoint" else str(kind_of(name))
        own = self.table.hints.units.get(name) or self._names[self.places[name]].unit
        return own or (self.stated_unit(like) if like != name and like in self.places else None)

    def _choose(self) -> dict[str, int]:
        header, mapping = self.table.header, self.table.hints.columns
        given = {
            name: header.places(name, text, several=name in ("time", "issued"))
            for name, text in mapping.items()
            if text.lower() != "none"
        }
        taken = {place for places in given.values() for place in places}
        free = {place: name for place, name in enumerate(self._names) if place not in taken}
        chosen = {name: places[0] for name, places in given.items() if name == "turbine" or kind_of(name)}
        for meaning in _MEANINGS:
            chosen = _recognise(meaning, free, header.names, meaning in mapping) | chosen
        in_order = sorted(chosen.items(), key=lambda item: item[1])
        return {name: place for name, place in in_order if mapping.get(name, "").lower() != "none"}

    def _convert(self, name: str, column: NumberColumn) -> None:
        table, label, values, written = self.table, self.label(name), column.values, column.unit
        kind, unit = str(kind_of(name)), unit_named(written or "")
        units = QUANTITIES[kind].units
        if len(bad := np.flatnonzero(column.unreadable)):
            cell = table.cells[self.places[name]][bad[0]]
            place = f"line {table.lines[bad[0]]}: {quoted(cell)} in {label} is not a number"
            place += f" with a unit like {quoted(str(written))}" * column.unit_in_cells
            good = np.count_nonzero(~np.isnan(values))
            if name in _VITAL and (not good or len(bad) > max(3, good / 4)):
                raise FileError(
                    f"{place} ({counted(len(bad), 'such cell')}). Check --decimal, choose another column with "
                    f"--column {name}=HEADER, or leave it out with --column {name}=none"
                )
            table.notes.append(f"took {counted(len(bad), 'cell')} as missing ({place})")
        if np.isnan(values).all():
            table.notes.append(f"{name}: {label} holds no number")
            return
        if column.unit_in_cells:
            self.unit_in_cells.add(name)
        if kind == "temperature" and unit == "degrees":
            unit = "C"
        if not units:
            table.notes.append(f"{name}: {label}")
        elif unit in units:
            values = to_tidy_unit(values, name, unit)
            table.notes.append(
                f"{name}: {label}, in {'the unit that each cell states' if column.unit_in_cells else unit}"
            )
        elif not written or not written.strip("-?\ufffd"):
            table.notes.append(f"{name}: {label}, taken as {QUANTITIES[kind].unit}")
        elif kind in _VITAL:
            cure = f"If it is one of {', '.join(units)}, say so: --unit {name}={QUANTITIES[kind].unit}"
            cure = "Export it as plain numbers" if column.unit_in_cells else cure
            raise FileError(f"{label} is in {quoted(written)}, which is not a unit of {kind}. {cure}")
        else:  # the limits of the quantity will catch another unit
            table.notes.append(f"{name}: {label}, {quoted(written)} taken as {QUANTITIES[kind].unit}")
        self.numbers[name] = values


def _name(header: Header, place: int) -> Name:
    heading = header.headings[place]
    name = parse_name(heading.name)
    at_height = name.meaning in ("wind_speed", "wind_direction", "temperature", "pressure")
    height = heading.height if at_height and name.height is None else name.height
    return replace(name, unit=name.unit or heading.unit, height=height)


def _recognise(meaning: str, free: dict[int, Name], headers: list[str], mapped: bool) -> dict[str, int]:
    """Of sensors at several heights, the highest gets the plain name unless another column has it."""
    found = {place: name.height for place, name in free.items() if name.meaning == meaning}
    plain_ones = [place for place, height in found.items() if height is None]
    plain_ones = [place for place in plain_ones if folded(headers[place]) == meaning] or plain_ones
    if len(plain_ones) > 1 and not mapped:
        raise FileError(
            f"{listed(headers[place] for place in plain_ones)} could each be {meaning}. "
            f"Choose one by name or number, such as --column {meaning}={plain_ones[0] + 1}"
        )
    by_height = {height: place for place, height in reversed(found.items()) if height is not None}
    if by_height and not plain_ones and not mapped:
        plain_ones = [by_height.pop(max(by_height))]
    columns = {f"{meaning}_{height}m": place for height, place in by_height.items()}
    return columns | ({meaning: plain_ones[0]} if plain_ones else {})
