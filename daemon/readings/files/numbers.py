"""Cells as numbers, with either decimal mark, and in one unit where the cells state their own."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from daemon.readings.files.messages import FileError, quoted
from forecasting.arrays import Floats, Mask
from forecasting.readings.quantities import QUANTITIES, is_sentinel, unit_named

_MISSING = re.compile(r"|nan|n/?a|n\.a\.|null|none|nil|[-\u2013\u2014?*.]+|#.*", re.I)
_WITH_UNIT = re.compile(r"(.*?[0-9]) ?([^0-9 .,][^0-9]*)")
_ACCOUNTING = re.compile(r"\(([0-9][0-9.,]*)\)|([0-9][0-9.,]*)-")
_FLAGS = {"true": 1.0, "yes": 1.0, "y": 1.0, "on": 1.0, "x": 1.0, "false": 0.0, "no": 0.0, "n": 0.0, "off": 0.0}
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3, "\u03bc": 1e-6}  # dashboards go down to mW
_PREFIXED = re.compile(f"([{''.join(_PREFIXES)}]?)(Wh?)")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|\d+"
    return re.compile(rf"[-+]?(?:(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|inf|infinity)", re.I | re.A)


_NUMBER = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_TO_PLAIN = {"point": str.maketrans("", "", ", '\u2019"), "comma": str.maketrans(",", ".", ". '\u2019")}


@dataclass(frozen=True)
class NumberColumn:
    values: Floats
    unit: str | None  # of all the values, as the file or the user writes it
    unreadable: Mask  # cells of text, which are NaN
    unit_in_cells: bool = False


def plain(cell: str) -> str:
    """Without padding, full-width digits, typographic minus signs and no-break spaces."""
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip()


def _with_leading_minus(cell: str) -> str:
    """Accounts write (6.4) and 6.4- for -6.4."""
    text = plain(cell)
    match = _ACCOUNTING.fullmatch(text) if text[-1:] in (")", "-") else None
    return f"-{match[1] or match[2]}" if match else text


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(_with_leading_minus(cell)) for pattern in _NUMBER.values())


def split_unit(cell: str) -> tuple[str, str | None]:
    """The number and the unit in "850 kW"; the whole cell and None if it ends in no known unit."""
    text = _with_leading_minus(cell)
    match = None if text[-1:].isdigit() or len(text) > 60 else _WITH_UNIT.fullmatch(text)
    return (match[1], match[2]) if match and is_unit(match[2]) else (text, None)


def decimal_mark(columns: Iterable[Sequence[str]], usual: str | None) -> str:
    """Whether it is a "point" or a "comma". In 1.234 it can be either; in 0.234, 1.23 and 1,234.5 it cannot.

    `usual` is the mark that the file's form suggests, which settles numbers that use no other.
    """
    cells = [split_unit(cell)[0] for cell in sorted(set().union(*columns)) if "." in cell or "," in cell]
    if usual == "point" and not any("," in cell for cell in cells):
        return "point"
    fits = {mark: [cell for cell in cells if pattern.fullmatch(cell)] for mark, pattern in _NUMBER.items()}
    only_point, only_comma = sorted({*fits["point"]} - {*fits["comma"]}), sorted({*fits["comma"]} - {*fits["point"]})
    if only_point and only_comma and min(len(only_point), len(only_comma)) > 0.02 * len(cells):
        raise FileError(
            f"it mixes decimal marks, as in {quoted(only_point[0])} and {quoted(only_comma[0])}. Save it with one"
        )
    if fits["point"] and not only_point and not only_comma:
        raise FileError(
            f"in numbers such as {quoted(fits['point'][0])}, the mark may be for decimals or for thousands. "
            "Add --decimal point or --decimal comma"
        )
    return "comma" if len(only_comma) > len(only_point) else "point"


def parse_numbers(cells: Sequence[str], mark: str, flag: bool = False) -> tuple[Floats, Mask]:
    """The values, and which cells hold neither a number nor a usual way of saying that there is none."""
    values: dict[str, float] = {}
    unreadable = set()
    number, to_plain = _NUMBER[mark], _TO_PLAIN[mark]
    for cell in set(cells):
        text = _with_leading_minus(cell)
        if number.fullmatch(text):
            values[cell] = float(text.translate(to_plain))
        elif flag and text.lower() in _FLAGS:
            values[cell] = _FLAGS[text.lower()]
        else:
            values[cell] = np.nan
            if not _MISSING.fullmatch(text):
                unreadable.add(cell)
    return np.array([values[cell] for cell in cells]), np.array([cell in unreadable for cell in cells], bool)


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


def is_unit(text: str) -> bool:
    return bool(unit_named(text) or _PREFIXED.fullmatch(text) or text == "%")


def conversion(source: str, target: str) -> tuple[float, float] | None:
    """The factor and the offset from one unit to another; None if they measure different things."""
    if source == target:
        return 1.0, 0.0
    first, second = _scale(source), _scale(target)
    if not first or not second or first[0] != second[0]:
        return None
    return first[1] / second[1], (first[2] - second[2]) / second[1]


def _scale(unit: str) -> tuple[str, float, float] | None:
    """What it measures, and the factor and the offset to one unit of that."""
    name = unit_named(unit) or ""
    if match := _PREFIXED.fullmatch(unit) or _PREFIXED.fullmatch(name):
        return match[2], _PREFIXES[match[1]], 0.0
    return next(((kind, *q.units[name]) for kind, q in QUANTITIES.items() if name in q.units), None)
