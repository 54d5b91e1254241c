"""Adaptive conformal calibration: each quantile moves until as many readings fall beyond it as should.

    quantile = the model's + offset * width
    offset  += gain * outward * (beyond - tail)    for each forecast whose reading has come

`width` is the 80% band's, plus a floor. `outward` is +1 above the median and -1 below it, `beyond` is 1 if the reading
fell outside the quantile and else 0, and `tail` is the share that should.
"""

from enum import IntEnum

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.base import LEVELS
from forecasting.models.quantiles import uncross
from forecasting.retention import lead_pools
from forecasting.scoring.scores import BAND_TOLERANCE
from forecasting.series import Series

GAIN = 0.005  # per hour of verified forecasts, in widths of the 80% band
_LATE = 7 * DAY  # a later reading counts for less, or the quantiles would swing around their goal
_LIMIT = 2.0  # so that an offset that cannot act, beyond zero or capacity, does not wind up
_FLOOR = 0.15  # of the scale: lets a band of no width open
_OUTWARD = np.sign(LEVELS - 0.5)  # 0 for the median, which only training moves
_TAIL = np.minimum(LEVELS, 1 - LEVELS)  # the share of readings that belong beyond each quantile
_TAIL = np.where(_TAIL < 0.05, 0.9 * _TAIL, _TAIL)  # misses come in spells, and the calibration only follows them
_BAND = np.searchsorted(LEVELS, [0.1, 0.9])


class Basis(IntEnum):
    """What a lead's forecast rests on. Each errs in its own way, and so is calibrated apart."""

    READINGS = 0
    BOTH = 1
    WEATHER = 2
    FALLBACK = 3
    LATE_READINGS = 4
    LATE_BOTH = 5
    HELD_BACK = 6  # a limit or a stop shapes it, so the calibration leaves it out
    STORM = 7  # likewise, the chance of a shutdown
    ICE = 8  # and that of ice


class Calibration:
    """An offset per basis, pool of leads and level, in band widths, so that a calm's narrow band stays narrow."""

    def __init__(self, series: Series) -> None:
        self._series, self._pools = series, lead_pools(series.step, series.horizon)
        self.offsets: Floats = np.zeros((len(Basis), len(self._pools.weights), len(LEVELS)), np.float32)

    def apply(self, quantiles: Floats, basis: Integers) -> Floats:
        quantiles = uncross(quantiles, self._series.ceiling)
        width = quantiles[:, _BAND[1]] - quantiles[:, _BAND[0]] + _FLOOR * self._series.scale
        return uncross(quantiles + self.offsets[basis, self._pools.of_lead] * width[:, None], self._series.ceiling)

    def learn(
        self, quantiles: Floats, basis: Floats, truth: float, age: int = 0, leads: Integers | None = None
    ) -> None:
        """From the forecasts of one step, `age` after it. The basis is NaN where there was none.

        `leads` gives each row's place in its forecast; without it, there is a row for every lead.
        A pool takes one update from a step, however many rows it has.
        """
        used = np.flatnonzero(basis < Basis.HELD_BACK)
        pools = self._pools.of_lead[used if leads is None else leads[used]]
        beyond = _OUTWARD * (truth - quantiles[used]) > BAND_TOLERANCE * self._series.scale
        gain = GAIN * self._series.step / HOUR * _LATE / max(age, _LATE) * self._pools.weights[pools, None]
        offsets, rows = self.offsets.copy(), (basis[used].astype(int), pools)
        offsets[rows] = (offsets[rows] + gain * _OUTWARD * (beyond - _TAIL)).clip(-_LIMIT, _LIMIT)
        self.offsets = offsets
