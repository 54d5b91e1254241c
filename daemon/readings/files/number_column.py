"""A column's cells as numbers in one unit."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daemon.readings.files.numbers import parse_numbers, split_unit
from daemon.readings.files.units import conversion
from forecasting.arrays import Floats, Mask
from forecasting.readings.quantities import is_sentinel


@dataclass(frozen=True)
class NumberColumn:
    values: Floats
    unit: str | None  # of all the values, as the file or the user writes it
    unreadable: Mask  # cells of text, which are NaN
    unit_in_cells: bool = False


def read_number_column(cells: Sequence[str], mark: str, unit: str | None, flag: bool = False) -> NumberColumn:
    """`unit` is that of bare numbers, if it is known. A unit written in a cell overrides it."""
    values, unreadable = parse_numbers(cells, mark, flag)
    parts = {row: split_unit(cells[row]) for row in np.flatnonzero(unreadable).tolist()}
    written = Counter(own for _, own in parts.values() if own)
    if not written:
        return NumberColumn(values, unit, unreadable)
    bare = np.abs(values) > 0  # zero is zero in any unit of power or speed
    in_cells = written.total() > bare.sum()
    # A column of only "mW" is taken as MW. Among other units it means milliwatts, so it must not become the column's
    # unit.
    commonest = max(written, key=lambda own: (own not in ("mW", "\u03bcW"), written[own]))
    if in_cells and not (unit and bare.any() and conversion(commonest, unit)):
        unit, values[bare], unreadable[bare] = commonest, np.nan, True
    for own in written:
        if unit and (change := conversion(own, unit)):
            rows = [row for row, part in parts.items() if part[1] == own]
            numbers, unreadable[rows] = parse_numbers([parts[row][0] for row in rows], mark)
            with np.errstate(over="ignore"):
                values[rows] = np.where(is_sentinel(numbers), numbers, numbers * change[0] + change[1])
    return NumberColumn(values, unit, unreadable, bool(in_cells))
