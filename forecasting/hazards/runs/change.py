"""How a run differs from older ones. A wrong unit scales all of it, and weather that changes moves only some hours.

`python -m benchmarks.bad_runs` measures what a change to these numbers does.
"""

from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats

ENOUGH_HOURS = 6  # in common, to compare anything
_ORDINARY = 1.25  # a ratio that needs no closer look
_CLEARLY_MOVED, _MOST_HOURS, _SLACK = 1.35, 0.7, 0.1  # an hour's ratio; shares of the hours, and of the highest value
_SURE_GAIN, _SAME_SHAPE, _LIKE_SHAPE = 3.0, 0.7, 0.3  # the last two are correlations
_SHAPE_HOURS = 18  # over fewer, any two runs may have one shape
_UNITS, _NEAR_UNIT = np.log([1.944, 2.237, 3.6]), 0.12  # knots, mph and km/h in one m/s


class Bounds(NamedTuple):
    """Beyond all of which a run is doubted."""

    log_ratio: float
    score: float  # the log ratio times the gain
    correlation: float  # of one that rose
    difference: float  # of the means, over the feed's usual value
    usual: float  # for a feed without a history


WEATHER = Bounds(0.3, 0.72, -np.inf, 0.25, 6.0)
OUTSIDE = Bounds(0.55, 1.3, 0.3, 0.35, 0.3)  # power swings more than speed, and may come back from an outage


class Change(NamedTuple):
    ratio: float  # of the means
    gain: float = 1.0  # how many times closer the run lies to the older values once it is divided by the ratio
    correlation: float = 0.0
    difference: float = 0.0
    is_even: bool = False  # most hours moved that way
    hours: int = 0

    @classmethod
    def of(cls, new: Floats, old: Floats) -> "Change | None":
        """Over the hours that both have. None if they are too few."""
        if np.count_nonzero(both := ~np.isnan(new + old)) < ENOUGH_HOURS:
            return None
        new, old = new[both], old[both]
        if 1 / _ORDINARY < (ratio := float((new.sum() + 1e-9) / (old.sum() + 1e-9))) < _ORDINARY:
            return cls(ratio)
        gain = np.sqrt(((new - old) ** 2).sum() / (((new - ratio * old) ** 2).sum() / ratio + 1e-12))
        correlation = np.corrcoef(new, old)[0, 1] if np.ptp(new) and np.ptp(old) else 0
        high, low = (new, old) if ratio > 1 else (old, new)
        moved = high > min(np.sqrt(max(ratio, 1 / ratio)), _CLEARLY_MOVED) * low
        is_even = moved[np.maximum(high, low) > _SLACK * high.max()].mean() >= _MOST_HOURS
        return cls(ratio, float(gain), float(correlation), float(high.mean() - low.mean()), bool(is_even), len(new))

    @property
    def size(self) -> float:
        return float(abs(np.log(self.ratio)))

    @property
    def looks_like_unit(self) -> bool:
        if np.abs(self.size - _UNITS).min() < _NEAR_UNIT:
            return self.correlation >= _LIKE_SHAPE
        return self.gain >= _SURE_GAIN and self.correlation >= _SAME_SHAPE and self.hours >= _SHAPE_HOURS

    def exceeds(self, bounds: Bounds) -> bool:
        is_large = self.size > bounds.log_ratio and self.size * self.gain > bounds.score
        return self.is_even and is_large and (self.ratio < 1 or self.correlation > bounds.correlation)
