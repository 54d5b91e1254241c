"""The site's measured power curve."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from forecasting.arrays import Floats

SPEEDS = np.arange(0, 30.5, 0.5)  # m/s
_MIN_PAIRS, _MIN_IN_BIN, _MIN_ON_SLOPE = 300, 10, 50
_MIN_MARGIN = 1.0  # m/s
_MAD_TO_DEVIATION = 1.483
_MET = 0.85


@dataclass(frozen=True)
class PowerCurve:
    power: Floats  # MW at each of SPEEDS; never falling
    margin: float  # m/s: by how much the anemometer may overstate the wind that the turbines get
    tenth: Floats | None = None  # MW at each of SPEEDS: the tenth percentile

    @classmethod
    def fit(cls, speed: Floats, power: Floats) -> Self | None:
        """From medians, which outages hardly move. None if the pairs are too few, or do not rise with the wind."""
        if len(speed) < _MIN_PAIRS:
            return None
        bins = np.rint(speed / SPEEDS[1]).astype(np.int16)
        order, counts = np.argsort(bins, kind="stable"), np.bincount(bins)
        groups = np.split(power[order], np.cumsum(counts)[:-1])
        if len(filled := np.flatnonzero(counts >= _MIN_IN_BIN)) < 5:
            return None
        tenths, medians = np.array([np.quantile(groups[i], [0.1, 0.5]) for i in filled]).T
        medians = np.maximum.accumulate(medians)
        curve = np.interp(SPEEDS, filled * SPEEDS[1], medians, left=0)
        slope = (power > 0.1 * medians[-1]) & (power < 0.9 * medians[-1])
        if np.count_nonzero(slope) < _MIN_ON_SLOPE or medians[0] > medians[-1] / 2:
            return None
        scatter = _MAD_TO_DEVIATION * np.median(np.abs(speed[slope] - np.interp(power[slope], curve, SPEEDS)))
        return cls(curve, max(_MIN_MARGIN, 4 * float(scatter)), np.interp(SPEEDS, filled * SPEEDS[1], tenths, left=0))

    def expected(self, speed: Floats) -> Floats:
        return np.asarray(np.interp(speed, SPEEDS, self.power))

    def tenth_at(self, speed: Floats) -> Floats:
        assert self.tenth is not None
        return np.asarray(np.interp(speed, SPEEDS, self.tenth))

    def is_met(self, speed: Floats, power: Floats) -> bool:
        """Whether most of these steps have a speed, and together they give about what it allows."""
        both = ~np.isnan(speed + power)
        return bool(2 * both.sum() > len(both) and power[both].sum() >= _MET * self.expected(speed[both]).sum())

    def least(self, speed: Floats) -> Floats:
        """Less than this is not scatter: something is stopped or held back."""
        return np.asarray(0.8 * self.expected(speed - self.margin) - 0.01 * self.power[-1])
