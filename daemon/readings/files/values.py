"""One reading's cells as numbers in a known unit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daemon.readings.files.choice import Members
from daemon.readings.files.messages import FileError, counted, listed, quoted
from daemon.readings.files.numbers import NumberColumn, conversion, read_number_column
from daemon.readings.files.signals import Signal
from daemon.readings.files.table import Table
from daemon.readings.mapping.habits import unit_by_size
from daemon.readings.mapping.parts import part_of
from daemon.readings.mapping.rule import Address, Rule
from daemon.readings.mapping.wind import compass_degrees, compass_unit
from forecasting.readings.quantities import QUANTITIES, is_sentinel, is_share, kind_of, unit_named

_VITAL = ("power", "wind_speed", "setpoint", "curtailed")  # an unknown unit refuses the file only in these
_KNOWN_BY_SIZE = ("temperature", "pressure", "humidity")


def read_values(
    table: Table, name: str, members: Members, mark: str, stated_unit: Callable[[Signal], str | None]
) -> dict[str, NumberColumn]:
    """By turbine, for those that hold any number. The table's notes say how they were taken.

    They are in the tidy unit, unless `unit` is left: that of the power, or of a set-point that is a share.
    """
    found, how = dict[str, NumberColumn](), "holds no number"
    for turbine, signal in members.items():
        cells = (
            table.cells[signal.place] if signal.rows is None else [table.cells[signal.place][i] for i in signal.rows]
        )
        column = read_number_column(cells, mark, stated_unit(signal), name == "curtailed")
        if kind_of(name) == "wind_direction" and column.unreadable.any():
            column = _with_compass_points(column, cells)
        _check_unreadable(table, name, signal, column, cells)
        if not np.isnan(column.values).all():
            column, how = _converted(name, signal, column)
            found[turbine] = _in_unit_of(next(iter(found.values()), column), column, signal)
    label = listed((signal.text for signal in members.values()), 3) or next(iter(members.values())).label
    label += f" ({len(members)} turbines)" * (len(members) > 1)
    table.notes.append(f"{name}: {label}{', ' if found else ' '}{how}".rstrip(", "))
    return found


def _with_compass_points(column: NumberColumn, cells: list[str]) -> NumberColumn:
    unit = column.unit if unit_named(column.unit or "") in ("compass", "compass-de") else compass_unit(cells)
    values = np.where(column.unreadable, compass_degrees(cells, unit), column.values)
    return replace(column, values=values, unreadable=column.unreadable & np.isnan(values))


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


def _converted(name: str, signal: Signal, column: NumberColumn) -> tuple[NumberColumn, str]:
    """The column's values in the tidy unit, and a description of the conversion for the summary."""
    kind, written = str(kind_of(name)), column.unit
    quantity, unit = QUANTITIES[kind], unit_named(written or "")
    unit = "C" if (kind, unit) == ("temperature", "degrees") else unit
    if not quantity.units:
        return replace(column, unit=None, unit_in_cells=False), ""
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
        return replace(column, unit=unit), how
    return replace(column, values=Rule(Address(name), unit=unit).tidy(name, column.values), unit=None), how


def _in_unit_of(first: NumberColumn, column: NumberColumn, signal: Signal) -> NumberColumn:
    if first.unit == column.unit:
        return column
    if not (change := conversion(column.unit or "MW", first.unit or "MW")):
        raise FileError(f"{signal.label} is in {column.unit}, and other turbines in {first.unit}. Export them alike")
    values = np.where(is_sentinel(column.values), column.values, column.values * change[0])
    return replace(column, values=values, unit=first.unit)
