"""A period's forecast minute by minute, on which steps, blocks, limits and local days of any length all fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import HOUR, MINUTE
from forecasting.forecast import Forecast, Limit
from forecasting.issuing.limits import limited
from forecasting.issuing.trajectories import fading_paths
from forecasting.models.quantiles import at_levels, draws_with_mean, even_draws, from_standard
from forecasting.scoring.calibration import Basis
from forecasting.series import STANDARD_LEVELS

_PATH_STEP = 15  # minutes
_SAME_SHAPE = 1.25  # a portfolio's bands are stretched by up to this much


@dataclass(frozen=True)
class MinuteForecasts:
    """Power in MW. A minute without a forecast has NaN."""

    start: int
    ceilings: Floats  # the most that the capacity and limits allow
    quantiles: Floats  # (minute, level of STANDARD_LEVELS)
    mean: Floats
    issued: Floats
    basis: Floats  # NaN also if it is not known

    @classmethod
    def blank(cls, start: int, capacities: Floats) -> MinuteForecasts:
        mean, issued, basis = np.full((3, len(capacities)), np.nan)
        return cls(start, capacities, np.full((len(capacities), len(STANDARD_LEVELS)), np.nan), mean, issued, basis)

    @property
    def times(self) -> Integers:
        return self.start + MINUTE * np.arange(len(self.mean))

    @property
    def covered(self) -> Mask:
        return np.asarray(~np.isnan(self.mean))

    @property
    def newest_issue(self) -> int:
        """0 if there is none."""
        return int(np.nan_to_num(self.issued).max())

    def with_steps(self, starts: Integers, step: int, table: Floats) -> MinuteForecasts:
        """Each minute keeps the newer forecast. `table` has, for each step, the quantiles, mean, issued and basis."""
        if not len(starts):
            return self
        order = np.lexsort((table[:, -2], starts))  # of one step's forecasts, the newest comes last
        starts, times = starts[order], self.times
        rows = np.searchsorted(starts, times, side="right") - 1
        theirs = table[order][rows]
        taken = (rows >= 0) & (times < starts[rows] + step) & ~(self.issued > theirs[:, -2])
        merged = np.where(taken[:, None], theirs, np.column_stack([self.quantiles, self.mean, self.issued, self.basis]))
        return MinuteForecasts(self.start, self.ceilings, merged[:, :-3], *merged.T[-3:])

    def with_forecast(self, forecast: Forecast) -> MinuteForecasts:
        """Without its limits."""
        free, leads = forecast.unlimited or forecast, len(forecast.mean)
        basis = np.full(leads, np.nan) if free.basis is None else free.basis
        table = np.column_stack([free.standard_quantiles, free.mean, np.full(leads, free.issued), basis])
        return self.with_steps(free.times, free.series.step, table)

    def with_climatology(self, start: int, step: int, quantiles: Floats) -> MinuteForecasts:
        """For the minutes that have nothing else. `quantiles` are at LEVELS, for the steps from `start`."""
        standard, mean = at_levels(quantiles, STANDARD_LEVELS, np.inf), even_draws(quantiles, np.inf).mean(axis=1)
        never_issued = np.tile([0, Basis.FALLBACK], (len(mean), 1))
        return self.with_steps(
            start + step * np.arange(len(mean)), step, np.column_stack([standard, mean, never_issued])
        )

    def under(self, limits: Sequence[Limit]) -> MinuteForecasts:
        def left(power: Floats) -> Floats:
            return limited(power, self.times, MINUTE, limits)

        ceilings = left(self.ceilings)
        mean = np.where(ceilings < self.ceilings, left(self._draws()).mean(axis=1), self.mean) if limits else self.mean
        quantiles = np.minimum(left(self.quantiles), ceilings[:, None])
        return replace(self, ceilings=ceilings, quantiles=quantiles, mean=np.minimum(mean, ceilings))

    def at_level(self, level: float) -> Floats:
        return from_standard(self.quantiles, (level,), self.ceilings)[:, 0]

    def energy_quantiles(self, error_memory: int) -> Floats:
        """MWh at STANDARD_LEVELS. The minutes' own bands would add up only if all erred alike, so paths are summed."""
        draws = np.minimum(self._draws(), self.ceilings[:, None])
        energies = np.add.reduceat(draws, np.arange(0, len(draws), _PATH_STEP)) * MINUTE / HOUR
        paths = fading_paths(len(energies), _PATH_STEP * MINUTE, error_memory)
        return np.quantile(np.take_along_axis(energies, paths, axis=1).sum(axis=0), STANDARD_LEVELS)

    def _draws(self) -> Floats:
        return draws_with_mean(self.quantiles, self.mean, self.ceilings)


def added_up(sites: Sequence[MinuteForecasts], portfolio: MinuteForecasts) -> MinuteForecasts:
    """The sites' means, under their limits, with the bands of the portfolio's own forecast scaled to that sum.

    Where it has none of the same issue time, or one under much tighter limits, the sites' bands are added.
    """
    ceilings, quantiles, mean = (
        np.sum([getattr(site, name) for site in sites], axis=0) for name in ("ceilings", "quantiles", "mean")
    )
    issued, bases = np.array([site.issued for site in sites]), np.array([site.basis for site in sites])
    usable = (issued == portfolio.issued).all(axis=0) & (mean < _SAME_SHAPE * portfolio.mean)
    scaled = portfolio.quantiles * (mean / np.maximum(portfolio.mean, 1e-12))[:, None]
    quantiles = np.where(usable[:, None], np.minimum(scaled, ceilings[:, None]), quantiles)
    basis = bases[np.argmax([site.ceilings.sum() for site in sites])]  # the largest site's
    return MinuteForecasts(portfolio.start, ceilings, quantiles, mean, issued.min(axis=0), basis)
