"""One reading's cells as numbers in a known unit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daemon.readings.files.choice import Members
from daemon.readings.files.messages import FileError, counted, listed, quoted
from daemon.readings.files.number_column import NumberColumn, read_number_column
from daemon.readings.files.signals import Signal
from daemon.readings.files.table import Table
from daemon.readings.files.units import conversion
from daemon.readings.mapping.habits import unit_by_size
from daemon.readings.mapping.parts import part_of
from daemon.readings.mapping.rule import Address, Rule
from daemon.readings.mapping.wind import compass_degrees, compass_unit
from forecasting.arrays import Floats
from forecasting.readings.quantities import QUANTITIES, is_sentinel, is_share, kind_of, unit_named

_VITAL = ("power", "wind_speed", "setpoint", "curtailed")  # an unknown unit refuses the file only in these
_KNOWN_BY_SIZE = ("temperature", "pressure", "humidity")


@dataclass(frozen=True)
class Values:
    numbers: Floats  # in the tidy unit, unless `unit` is left
    unit: str | None  # of the power, if it is stated, or of a set-point that is a share
    unit_in_cells: bool


def read_values(
    table: Table, name: str, members: Members, mark: str, stated_unit: Callable[[Signal], str | None]
) -> dict[str, Values]:
    """By turbine, for those that hold any number. The table's notes say how they were taken."""
    found, how = dict[str, Values](), "holds no number"
    for turbine, signal in members.items():
        cells = (
            table.cells[signal.place] if signal.rows is None else [table.cells[signal.place][i] for i in signal.rows]
        )
        column = read_number_column(cells, mark, stated_unit(signal), name == "curtailed")
        if kind_of(name) == "wind_direction" and column.unreadable.any():
            column = _with_compass_points(column, cells)
        _check_unreadable(table, name, signal, column, cells)
        if not np.isnan(column.values).all():
            values, how = _converted(name, signal, column)
            found[turbine] = _in_unit_of(next(iter(found.values()), values), values, signal)
    label = listed((signal.text for signal in members.values()), 3) or next(iter(members.values())).label
    label += f" ({len(members)} turbines)" * (len(members) > 1)
    table.notes.append(f"{name}: {label}{', ' if found else ' '}{how}".rstrip(", "))
    return found


def _with_compass_points(column: NumberColumn, cells: list[str]) -> NumberColumn:
    unit = column.unit if unit_named(column.unit or "") in ("compass", "compass-de") else compass_unit(cells)
    values = np.where(column.unreadable, compass_degrees(cells, unit), column.values)
    return NumberColumn(values, column.unit, column.unreadable & np.isnan(values), column.unit_in_cells)


def _check_unreadable(table: Table, name: str, signal: Signal, column: NumberColumn, cells: list[str]) -> None:
    if not len(bad := np.flatnonzero(column.unreadable)):
        return
    place = (
        f"line {table.lines[signal.rows_of(table)[bad[0]]]}: {quoted(cells[bad[0]])} in {signal.label} is not a number"
    )
    place += f" with a unit like {quoted(str(column.unit))}" * column.unit_in_cells
    good = np.count_nonzero(~np.isnan(column.values))
    vital = name in _VITAL and (signal.name.exact or name == "power" or name in table.hints.columns)
    if vital and (not good or len(bad) > max(3, good / 4)):
        raise FileError(
            f"{place} ({counted(len(bad), 'such cell')}). Check --decimal, choose another column with "
            f"--column {name}=HEADER, or leave it out with --column {name}=none"
        )
    table.notes.append(f"took {counted(len(bad), 'cell')} as missing ({place})")


def _converted(name: str, signal: Signal, column: NumberColumn) -> tuple[Values, str]:
    """The column's values in the tidy unit, and a description of the conversion for the summary."""
    kind, written = str(kind_of(name)), column.unit
    quantity, unit = QUANTITIES[kind], unit_named(written or "")
    unit = "C" if (kind, unit) == ("temperature", "degrees") else unit
    if not quantity.units:
        return Values(column.values, None, False), ""
    if unit in quantity.units:
        how = f"in {'the unit that each cell states' if column.unit_in_cells else unit}"
    elif not written or not written.strip("-?\ufffd"):
        known = part_of(np.arange(len(column.values)), column.values).values
        unit = unit_by_size(kind, known) if kind in _KNOWN_BY_SIZE and len(known) else None
        how = f"taken as {unit or ('MWh' if kind == 'power' and signal.name.energy else quantity.unit)}"
    elif kind in _VITAL and (signal.name.exact or kind == "power"):
        cure = f"If it is one of {', '.join(quantity.units)}, say which with --unit {name}=UNIT"
        cure = "Export it as plain numbers" if column.unit_in_cells else cure
        raise FileError(f"{signal.label} is in {quoted(written)}, which is not a unit of {kind}. {cure}")
    else:  # the limits of the quantity will catch another unit
        unit, how = None, f"{quoted(written)} taken as {quantity.unit}"
    if kind == "power" or is_share(name, unit):
        return Values(column.values, unit, column.unit_in_cells), how
    return Values(Rule(Address(name), unit=unit).tidy(name, column.values), None, column.unit_in_cells), how


def _in_unit_of(first: Values, values: Values, signal: Signal) -> Values:
    if first.unit == values.unit:
        return values
    if not (change := conversion(values.unit or "MW", first.unit or "MW")):
        raise FileError(f"{signal.label} is in {values.unit}, and other turbines in {first.unit}. Export them alike")
    numbers = np.where(is_sentinel(values.numbers), values.numbers, values.numbers * change[0])
    return Values(numbers, first.unit, values.unit_in_cells)
