"""Something that may hold the farm back in the time ahead, and how it comes into a forecast."""

from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Mask
from forecasting.models.base import LEVELS
from forecasting.models.quantiles import DRAWS, even_draws

_TIE = 1e-9  # a level that the chances add up to exactly is reached, however their sum is rounded
_NEGLIGIBLE, _NOTABLE = 1e-3, 0.05  # chances
_SLIGHT = 0.9  # of the output: a large farm always has some turbine out


class Hindrance(NamedTuple):
    chance: Floats  # that it holds in each lead
    share: Floats | float = 0.0  # of its output that the farm gives meanwhile, by lead or for all
    limit: float = np.inf  # and the most, in MW

    @property
    def matters(self) -> Mask:
        """The leads in which a miss says more about it than about the bands."""
        return np.asarray((self.chance > _NOTABLE) & ((np.asarray(self.share) < _SLIGHT) | (self.limit < np.inf)))

    @property
    def likely_share(self) -> Floats:
        return np.where(self.chance >= 0.5, self.share, 1.0)

    def mixed_into(self, quantiles: Floats, ceiling: float) -> Floats:
        """(lead, level) of the mixture: with its chance, only what it leaves of `quantiles`."""
        draws, chance = even_draws(quantiles, ceiling), self.chance[:, None]
        outcomes = np.hstack([np.minimum(np.reshape(self.share, (-1, 1)) * draws, self.limit), draws])
        order = np.argsort(outcomes, axis=1, kind="stable")
        below = np.where(order < DRAWS, chance, 1 - chance).cumsum(axis=1) / DRAWS
        # Each lead's row is raised by its number, so that one search serves all.
        leads = np.arange(len(draws))[:, None]
        places = np.searchsorted((below + leads).ravel(), LEVELS + leads - _TIE)
        return np.where(chance > _NEGLIGIBLE, outcomes[leads, order.take(places)], quantiles)
