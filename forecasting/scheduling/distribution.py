"""What a site or a portfolio may give in each minute, under its limits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from forecasting.arrays import Floats, Mask
from forecasting.durations import HOUR, MINUTE
from forecasting.forecast import Limit
from forecasting.issuing.limits import Output, limited, under_limits
from forecasting.issuing.trajectories import fading_paths
from forecasting.models.quantiles import draws_with_mean, from_standard
from forecasting.scheduling.minutes import MinuteForecasts
from forecasting.series import STANDARD_LEVELS

_PATH_STEP = 15  # minutes
_BID = len(STANDARD_LEVELS)  # the bid's column in `Distribution.table`
_TINY = 1e-9  # MW


@dataclass(frozen=True)
class Distribution:
    """Power in MW."""

    free: MinuteForecasts  # before the limits
    level: float | None  # of the bid; None for the expected value
    table: Floats  # (minute, quantile): at STANDARD_LEVELS, at the bid's level, and then even draws
    mean: Floats
    is_limited: Mask
    available: Floats  # the capacity that can run

    @classmethod
    def of(cls, free: MinuteForecasts, limits: Sequence[Limit] = (), level: float | None = None) -> Distribution:
        bid = from_standard(free.quantiles, (level or 0.5,), free.capacities)
        draws = draws_with_mean(free.quantiles, free.mean, free.capacities)
        before = Output(np.hstack([free.quantiles, bid]), draws, free.mean, free.capacities)
        quantiles, draws, mean, ceilings = under_limits(before, free.times, MINUTE, limits)
        available = limited(np.fmin(free.available, free.capacities), free.times, MINUTE, limits)
        return cls(free, level, np.hstack([quantiles, draws]), mean, ceilings < free.capacities, available)

    @property
    def quantiles(self) -> Floats:
        """(minute, level of STANDARD_LEVELS)"""
        return self.table[:, :_BID]

    @property
    def bid(self) -> Floats:
        return self.mean if self.level is None else self.table[:, _BID]

    def energy_quantiles(self, error_memory: int) -> Floats:
        """Quantiles of the period's MWh, at STANDARD_LEVELS, from sampled paths: minutes' quantiles do not add up."""
        draws = self.table[:, _BID + 1 :]
        energies = np.add.reduceat(draws, np.arange(0, len(draws), _PATH_STEP)) * MINUTE / HOUR
        paths = fading_paths(len(energies), _PATH_STEP * MINUTE, error_memory)
        return np.quantile(np.take_along_axis(energies, paths, axis=1).sum(axis=0), STANDARD_LEVELS)


def added_up(sites: Iterable[Distribution], own: Distribution) -> Distribution:
    """A portfolio's distribution. Where no site has a limit, it is `own`, the portfolio's own forecast.

    Elsewhere the sites' quantiles are added, and narrowed by as much as the correlation of their errors allows. That
    correlation is inferred from `own`; if its issue time differs from the sites', it is taken to be 1.
    """
    table, is_limited = np.zeros(own.table.shape), np.zeros(len(own.mean), bool)
    frees, means, widths, available = [], [], [], np.zeros(len(own.mean))
    for site in sites:  # one by one, since a table has 3 MB
        table, is_limited, available = table + site.table, is_limited | site.is_limited, available + site.available
        frees.append(site.free)
        means.append([site.free.mean, site.mean])
        widths.append([_width(site.free.quantiles), _width(site.quantiles)])
    (free_mean, mean), (free_width, width) = np.sum(means, axis=0), np.sum(widths, axis=0)
    # How much of the spread is one site's: 1 / n among n equal ones, and 1 if only one is left.
    free_share, share = np.sum(np.square(widths), axis=0) / np.maximum([free_width, width], _TINY) ** 2

    issued = np.array([free.issued for free in frees])
    is_current = (issued == own.free.issued).all(axis=0)
    narrowing = _width(own.quantiles) / np.maximum(free_width, _TINY)
    correlation = np.clip((narrowing**2 - free_share) / np.maximum(1 - free_share, _TINY), 0, 1)
    was_same = np.abs(own.mean - free_mean) <= 0.02 * free_mean  # if not, a site's forecast was made again since
    correlation = np.where(is_current & was_same, correlation, 1)
    table = mean[:, None] + np.sqrt(share + correlation * (1 - share))[:, None] * (table - mean[:, None])
    stands = is_current & ~is_limited & np.isclose(own.mean, mean)

    largest = max(frees, key=lambda free: free.capacities.sum())
    free = replace(own.free, issued=issued.min(axis=0), basis=largest.basis)
    return Distribution(free, own.level, np.where(stands[:, None], own.table, table), mean, is_limited, available)


def _width(quantiles: Floats) -> Floats:
    return np.asarray(quantiles[:, -1] - quantiles[:, 0])
