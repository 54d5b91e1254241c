"""A `Part` is one turbine's or the farm's values of a signal through time. These functions summarise several."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR, MINUTE
from forecasting.readings import Layout, Readings
from forecasting.readings.grid import count_turbines
from forecasting.readings.quantities import is_sentinel

FEW = 12  # two signals with fewer times in common than this cannot be compared


class Part(NamedTuple):
    """In order of time, without gaps and sentinels."""

    times: Integers
    values: Floats


def part_of(times: Integers, values: Floats) -> Part:
    known = np.flatnonzero(np.isfinite(values) & ~is_sentinel(values))
    known = known[np.argsort(times[known], kind="stable")]
    return Part(times[known], values[known])


def parts_by_turbine(rows: Readings, column: str) -> dict[str, Part]:
    """With "" for the whole farm."""
    names, turbine = np.unique([""] if rows.turbines is None else rows.turbines), rows.turbine_numbers()
    places = np.split(np.argsort(turbine, kind="stable"), np.cumsum(np.bincount(turbine))[:-1])
    values = rows.column(column)
    parts = (part_of(rows.times[own], values[own]) for own in places)
    return {str(name): part for name, part in zip(names, parts, strict=False) if len(part.times)}


def own_parts(by_turbine: Mapping[str, Part]) -> list[Part]:
    """The farm's, if it has any; else its turbines'."""
    return [by_turbine[""]] if "" in by_turbine else list(by_turbine.values())


def all_values(parts: Sequence[Part]) -> Floats:
    return np.concatenate([np.empty(0), *(part.values for part in parts)])


def span(parts: Sequence[Part]) -> int:
    return int(max(part.times[-1] for part in parts) - min(part.times[0] for part in parts))


def usual_gap(parts: Sequence[Part]) -> int | None:
    """The time between a turbine's rows."""
    gaps = np.concatenate([np.empty(0, np.int64), *(np.diff(np.unique(part.times)) for part in parts)])
    if not len(gaps):
        return None
    usual = int(np.median(gaps))
    return round(usual / MINUTE) * MINUTE if usual > 4 * MINUTE else usual  # stamps jitter


def reporting_together(parts: Sequence[Part]) -> int:
    """The most turbines that report at one time. That is fewer than the parts if a turbine was renamed."""
    if len(parts) < 2:
        return len(parts)
    rows = [Readings(t, {"power": np.zeros(len(t))}, np.full(len(t), str(i))) for i, (t, _) in enumerate(parts)]
    step = HOUR if (usual_gap(parts) or HOUR) > 30 * MINUTE else 30 * MINUTE
    return max(int(count_turbines(Readings.join(rows), Layout(step)).max()), 1)


def peak(parts: Sequence[Part]) -> float:
    """The sum of each turbine's highest value, ignoring spikes."""
    peaks = sorted(float(np.quantile(part.values, 0.999, method="lower")) for part in parts)
    return sum(peaks[-reporting_together(parts) :])


def step_means(part: Part, step: int) -> Part:
    slots, slot = np.unique(part.times // step, return_inverse=True)
    return Part(slots * step, np.bincount(slot, part.values) / np.bincount(slot))


def step_totals(parts: Sequence[Part], step: int) -> Part:
    """The sum of the parts' means, in each step that has any."""
    means = [step_means(part, step) for part in parts]
    times, slot = np.unique(np.concatenate([part.times for part in means]), return_inverse=True)
    return Part(times, np.asarray(np.bincount(slot, all_values(means)), np.float64))


def hourly_means(parts: Sequence[Part]) -> Part:
    """The mean of each hour, over all the turbines."""
    return step_means(Part(np.concatenate([part.times for part in parts]), all_values(parts)), HOUR)


def side_by_side(first: Part, second: Part) -> tuple[Floats, Floats]:
    _, own, others = np.intersect1d(first.times, second.times, return_indices=True)
    return first.values[own], second.values[others]


def rank_correlation(first: Part, second: Part) -> float:
    """0 where there is too little to tell."""
    pair = side_by_side(first, second)
    if len(pair[0]) < FEW or not all(np.ptp(values) for values in pair):
        return 0.0
    return float(np.asarray(np.corrcoef([np.searchsorted(np.sort(values), values) for values in pair]))[0, 1])
