"""Units as they are written inside cells, where they may change from row to row."""

import re

from forecasting.readings.quantities import QUANTITIES, unit_named

_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3, "\u03bc": 1e-6}  # dashboards go down to mW
_PREFIXED = re.compile(f"([{''.join(_PREFIXES)}]?)(Wh?)")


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
