"""A turbine's power curve from a file, as its maker's data sheet gives it."""

from collections.abc import Callable

import numpy as np

from daemon.readings.files.cells import File
from daemon.readings.files.hints import Hints
from daemon.readings.files.messages import FileError, ambiguous, counted, quoted
from daemon.readings.files.numbers import NumberColumn, read_number_column
from daemon.readings.files.signals import Signal, column_signals
from daemon.readings.files.table import Table, opened
from forecasting.errors import WindechoError
from forecasting.readings.quantities import QUANTITIES, is_sentinel, unit_named
from forecasting.series import Series, TurbineCurve


def read_power_curve(path: File, hints: Hints, note: Callable[[str], None]) -> TurbineCurve:
    """The power stays in the file's unit, since only the curve's shape is used."""
    with opened(path, hints, "curve") as table:
        signals = _speed_and_power(table)
        table.load(signal.place for signal in signals)
        mark = table.decimal_mark(signal.place for signal in signals)
        units = hints.units.get("wind_speed") or signals[0].name.unit, signals[1].name.unit
        speed, power = (read_number_column(table.cells[s.place], mark, u) for s, u in zip(signals, units, strict=True))
        whole = np.isfinite(speed.values) & np.isfinite(power.values) & ~is_sentinel(np.minimum(power.values, 0))
        _check_cells(table, signals[1], power, speed)
        _check_cells(table, signals[0], speed, power)
        if 0 < (partial := ~whole & ~(np.isnan(speed.values) & np.isnan(power.values))).sum() < len(whole):
            table.notes.append(f"left out {table.rows_at(partial)} without both a speed and a power")
        unit = unit_named((speed.unit or "").strip("-?") or "m/s") or ""
        if unit not in (factors := QUANTITIES["wind_speed"].units):
            raise FileError(
                f"{signals[0].label} is in {quoted(str(speed.unit))}, which is not a unit of speed. "
                "Say which it is, such as --unit wind_speed=m/s"
            )
        points = {*zip((speed.values[whole] * factors[unit][0]).tolist(), power.values[whole].tolist(), strict=True)}
        if not points:
            raise FileError("no row has both a speed and a power. Check the export")
        try:
            curve = Series("wind_speed", power_curve=tuple(points)).power_curve
        except WindechoError as error:
            raise FileError(f"{error}. Check --column wind_speed=HEADER and --unit wind_speed=UNIT") from None
    most = max(power for _, power in curve)
    rated = next(speed for speed, power in curve if power >= 0.95 * most)
    span = f"from {curve[0][0]:g} to {curve[-1][0]:g} m/s, at 95% of its highest by {rated:g}"
    note(f"{path} ({table.form}): a power curve of {counted(len(curve), 'point')} {span}")
    note(f"  wind_speed: {signals[0].label}, in {unit}; power: {signals[1].label}, scaled to the farm's capacity")
    for line in table.notes:
        note(f"  {line}")
    return curve


def _speed_and_power(table: Table) -> tuple[Signal, Signal]:
    """The columns of speed and power: chosen by flag, else by name, else because they are the only two."""
    signals = column_signals(table.header)
    numeric = [signal for signal in signals if table.has_numbers(signal.place)]
    found = {}
    for name, letter in (("wind_speed", "wind_v"), ("power", "power")):  # data sheets call the speed v
        if name in table.hints.columns:
            found[name] = signals[table.header.places(name, table.hints.columns[name])[0]]
            continue
        named = [s for s in numeric if s.name.meaning in (name, letter) and "coeff" not in s.text.lower()]
        named = [signal for signal in named if signal.name.exact] or named
        if len(named) > 1:
            raise ambiguous((signal.text for signal in named), name, f"{name}={named[0].place + 1}")
        found |= {name: named[0]} if named else {}
    rest = [signal for signal in numeric if signal not in found.values()]
    for name in ("wind_speed", "power"):
        if name not in found and len(numeric) != 2:
            raise FileError(
                f"no {name} column was found. {table.header.summary()}. A power curve has a row for each speed. "
                f"Map the column with --column {name}=HEADER or give its number"
            )
        found[name] = found.get(name) or rest.pop(0)
    return found["wind_speed"], found["power"]


def _check_cells(table: Table, signal: Signal, column: NumberColumn, other: NumberColumn) -> None:
    """Text below the table is ignored, but a row within it that lacks its speed or its power is refused."""
    last = np.flatnonzero(~np.isnan(column.values + other.values)).max(initial=0)
    if len(bad := np.flatnonzero((column.unreadable & ~np.isnan(other.values))[:last])):
        raise FileError(
            f"line {table.lines[bad[0]]}: {quoted(table.cells[signal.place][bad[0]])} in {signal.label} is not a "
            "number. Correct it, or check --decimal"
        )
