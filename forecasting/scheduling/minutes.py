"""Forecasts minute by minute, a grid on which steps, blocks, limits and local days of any length all line up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import MINUTE
from forecasting.forecast import Forecast
from forecasting.models.quantiles import at_levels, even_draws
from forecasting.scoring.calibration import Basis
from forecasting.series import STANDARD_LEVELS


@dataclass(frozen=True)
class MinuteForecasts:
    """Power in MW, without limits. A minute without a forecast has NaN."""

    start: int
    capacities: Floats
    quantiles: Floats  # (minute, level of STANDARD_LEVELS)
    mean: Floats
    available: Floats  # NaN also where it is not known, and then the capacity
    issued: Floats
    basis: Floats  # NaN also if it is not known

    @classmethod
    def blank(cls, start: int, capacities: Floats) -> MinuteForecasts:
        quantiles = np.full((len(capacities), len(STANDARD_LEVELS)), np.nan)
        return cls(start, capacities, quantiles, *np.full((4, len(capacities)), np.nan))

    @property
    def times(self) -> Integers:
        return self.start + MINUTE * np.arange(len(self.mean))

    @property
    def covered(self) -> Mask:
        return np.asarray(~np.isnan(self.mean))

    @property
    def newest_issue(self) -> int:
        """The newest issue time in the period; 0 if there is none."""
        return int(np.nan_to_num(self.issued).max())

    def with_steps(self, starts: Integers, step: int, table: Floats) -> MinuteForecasts:
        """Each minute keeps the newer forecast. `table` has, for each step, the fields from `quantiles` on."""
        if not len(starts):
            return self
        order = np.lexsort((table[:, -2], starts))  # of one step's forecasts, the newest comes last
        starts, times = starts[order], self.times
        rows = np.searchsorted(starts, times, side="right") - 1
        theirs = table[order][rows]
        taken = (rows >= 0) & (times < starts[rows] + step) & ~(self.issued > theirs[:, -2])
        ours = np.column_stack([self.quantiles, self.mean, self.available, self.issued, self.basis])
        merged = np.where(taken[:, None], theirs, ours)
        return MinuteForecasts(self.start, self.capacities, merged[:, :-4], *merged.T[-4:])

    def with_forecast(self, forecast: Forecast) -> MinuteForecasts:
        """Adds a forecast, as it was before its limits were applied."""
        free, leads = forecast.unlimited or forecast, len(forecast.mean)
        basis = np.full(leads, np.nan) if free.basis is None else free.basis
        issued = np.full(leads, free.issued)
        table = np.column_stack([free.standard_quantiles, free.mean, free.available_capacity, issued, basis])
        return self.with_steps(free.times, free.series.step, table)

    def with_climatology(self, start: int, step: int, quantiles: Floats) -> MinuteForecasts:
        """Fills the minutes without a forecast from the climate. `quantiles` are at LEVELS, for steps from `start`."""
        standard, mean = at_levels(quantiles, STANDARD_LEVELS, np.inf), even_draws(quantiles, np.inf).mean(axis=1)
        never_issued = np.tile([np.nan, 0, Basis.FALLBACK], (len(mean), 1))
        return self.with_steps(
            start + step * np.arange(len(mean)), step, np.column_stack([standard, mean, never_issued])
        )
