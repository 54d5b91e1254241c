"""Detects how a signal is written, as a counter or on change for instance. Functions take one `Part` per turbine."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from daemon.readings.mapping.parts import Part, all_values, side_by_side, step_totals
from daemon.readings.mapping.rule import WRAPPED
from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR, MINUTE

_REGISTERS = [2.0**bits / 10**digits for bits in (16, 32) for digits in range(4)]
_ROLLOVERS = sorted([*_REGISTERS, 2.0**15, 2.0**24, 2.0**31, *(10.0**digits for digits in range(3, 10))])


def is_negative(parts: Sequence[Part]) -> bool:
    """Whether export is written as negative. Own consumption in a calm looks the same; the caller rules that out."""
    low, high = np.quantile(all_values(parts), [0.02, 0.98])
    return bool(-low > 3 * max(high, 0))


def is_counter(parts: Sequence[Part], named_energy: bool) -> bool:
    """Whether it only grows, except for resets and the little that a net meter runs back in a calm."""
    enough = 8 if named_energy else 48  # the power, too, may rise for some hours
    changes = np.concatenate([np.diff(np.abs(part.values)) for part in parts])
    rises = changes[changes > 0]
    falls = np.count_nonzero(changes < -0.05 * np.quantile(rises, 0.9)) if len(rises) else 0
    return bool(len(rises) >= enough and falls <= 0.12 * len(rises))


def rollover(parts: Sequence[Part]) -> float | None:
    """The round number at which a counter starts again, if that explains most of its falls."""
    before, after = (
        np.abs(np.concatenate([part.values[own] for part in parts])) for own in (slice(-1), slice(1, None))
    )
    fell, rises = after < before / 2, (after - before)[after > before]
    limit = next((limit for limit in _ROLLOVERS if limit > before.max(initial=0)), None)
    if not (limit and fell.any() and len(rises)):
        return None
    return limit if np.mean((after + limit - before)[fell] <= 1.5 * np.quantile(rises, 0.99)) > 0.8 else None


def register_wrap(parts: Sequence[Part]) -> float | None:
    """The size of an unsigned register whose values leap between its top and nearly zero, as no output does."""
    values = all_values(parts)
    size = next((size for size in _REGISTERS if WRAPPED * size <= values.max() < size), None)
    if size is None:
        return None
    wrapped = values >= WRAPPED * size
    edges = np.flatnonzero(np.diff(wrapped))
    beside = np.minimum(values[edges], values[edges + 1])
    return size if len(edges) and np.median(beside) < 0.1 * values[~wrapped].max() else None


def is_on_change(parts: Sequence[Part]) -> bool:
    """Whether it is written on change: no row repeats the last, and its gaps look like steady values, not outages."""
    gaps, changes, held = (
        np.concatenate(own)
        for own in zip(*((np.diff(t), np.abs(np.diff(v)), np.abs(v[:-1])) for t, v in parts), strict=True)
    )
    if len(gaps) < 30 or np.mean(changes == 0) > 0.01:
        return False
    long = (gaps > max(2.5 * np.quantile(gaps, 0.25), 15 * MINUTE)) & (gaps <= 3 * DAY)
    if not long.any() or gaps[long].sum() < 0.03 * gaps[gaps <= 3 * DAY].sum():
        return False
    if np.count_nonzero(long) < 3:
        return not held[long].any()
    peak = np.quantile(held, 0.99)
    values, place, counts = np.unique(held, return_inverse=True, return_counts=True)
    rated = (values > 0.97 * peak) & (counts >= 3)  # a logger that drops out in a storm does not leave one value
    flat = (held < 0.03 * peak) | rated[place]
    dead_band = len(gaps) >= 100 and np.quantile(changes, 0.01) > 0.002 * peak
    no_leap = np.median(changes[long]) <= 2 * np.median(changes[~long])
    return bool(np.average(flat[long], weights=gaps[long]) > 0.8 or (dead_band and no_leap))


def has_shrunk(parts: Sequence[Part]) -> bool:
    """Whether the last day's values still vary like output, but are a thousand times smaller than before."""
    last = max(int(part.times[-1]) for part in parts)
    lately = np.concatenate([values[times > last - DAY] for times, values in parts])
    most = np.quantile(all_values(parts), 0.99)
    moves = len(np.unique(lately)) > 10 and np.quantile(lately, 0.25) > 0 and np.ptp(lately) > 1e-4 * most
    return bool(moves and lately.max() < 1.2e-3 * most)


def find_total(parts: Mapping[str, Part]) -> str | None:
    """The one that is the sum of the others: the farm's meter, whatever it is called."""
    if len(parts) < 3:
        return None
    largest = max(parts, key=lambda turbine: np.quantile(np.abs(parts[turbine].values), 0.9))
    others = [part for turbine, part in parts.items() if turbine != largest]
    own, total = np.abs(side_by_side(step_totals([parts[largest]], HOUR), step_totals(others, HOUR)))
    return largest if len(own) >= 6 and np.ptp(own) and np.median(np.abs(own - total)) < 0.05 * own.mean() else None


def unit_by_size(kind: str, values: Floats) -> str | None:
    """Guesses a unit from the size of the values, for a reading other than power whose name gives none."""
    mean = values.mean()
    match kind:
        case "wind_speed":
            return "km/h" if mean > 15 else "m/s"
        case "wind_direction" if len(values) > 500 and values.max() <= 2 * math.pi + 0.01:
            return "radians"
        case "temperature" if mean > 45:
            return "K" if mean > 200 else "F"
        case "pressure" if not 400 < mean < 2000:
            return "Pa" if mean >= 2000 else "kPa" if mean > 2 else "bar"
        case "humidity" if values.max() <= 1.1:
            return "pu"
    return None
