"""From clues to quantiles.

Weights are fitted at a few leads, each twice the one before, on the leads around it. Every lead's own weights lie on
a line between them: leads share their data, and the forecast has no steps in it.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Mask, Snapshot
from forecasting.durations import DAY
from forecasting.models.base import LEVELS
from forecasting.models.echo.clues import Clues
from forecasting.models.echo.quantile_regression import fit_quantiles
from forecasting.models.echo.ridge import FOLDS, folds

# Per row of a day: a day's rows share their weather, so together they count as about one observation.
_CENTRE_RIDGE, _QUANTILE_RIDGE = 0.05, 0.1
_STOP_LEVELS = LEVELS <= 0.1


class Sample(NamedTuple):
    """Past forecasts of leads around one knot, in order of time, as (row, 1)."""

    clues: Clues
    truth: Floats  # (row,)
    weight: Floats
    stopped: Mask  # turbines stood that had been running at the issue time
    lead: float  # the knot's, in seconds

    @property
    def rows_per_day(self) -> float:
        days = self.clues.times[:, 0] // DAY
        return len(days) / int(np.count_nonzero(np.bincount(days - days.min())))


@lru_cache(maxsize=32)
def knot_shares(leads: int) -> Floats:
    """(lead, knot): how much of each lead's weights comes from each knot."""
    places = np.unique(np.round(np.geomspace(1, leads, int(np.ceil(np.log2(leads))) + 1)))
    shares = [np.interp(np.log(np.arange(1, leads + 1)), np.log(places), unit) for unit in np.eye(len(places))]
    return np.array(shares, np.float32).T


def fit_readout(samples: Sequence[Sample], previous: Snapshot) -> Snapshot:
    centres, quantiles = [], []
    starts = previous["quantiles"] if len(previous.get("quantiles", ())) == len(samples) else [None] * len(samples)
    for sample, start in zip(samples, starts, strict=True):
        corrections, guess = sample.clues.corrections()[:, 0], sample.clues.first_guess[:, 0]
        centres.append(_fit_centre(sample, corrections, ~sample.stopped))
        centre = guess + corrections @ centres[-1]
        # A stop says nothing about the wind, so it must not move the median. It is a risk for the low band to cover.
        weight = sample.weight[:, None] * (~sample.stopped[:, None] | _STOP_LEVELS)
        ridge = _QUANTILE_RIDGE * sample.rows_per_day * np.sqrt(sample.lead / DAY)
        shapes = sample.clues.shapes(centre[:, None])[:, 0]
        quantiles.append(fit_quantiles(shapes, sample.truth - centre, weight, ridge, start))
    return {"centres": np.array(centres), "quantiles": np.array(quantiles)}


def read_out(learned: Snapshot, clues: Clues) -> Floats:
    """(issue, lead, level)."""
    centres, quantiles = learned["centres"], learned["quantiles"]
    shares = knot_shares(clues.series.leads) if len(centres) > 1 else np.ones((clues.series.leads, 1), np.float32)
    centre = clues.first_guess + (clues.corrections() * (shares @ centres)).sum(axis=-1)
    by_lead = (shares @ quantiles.reshape(len(quantiles), -1)).reshape(len(shares), *quantiles.shape[1:])
    result: Floats = centre[..., None] + (clues.shapes(centre).swapaxes(0, 1) @ by_lead).swapaxes(0, 1)
    return result


def validation_error(sample: Sample) -> float:
    """The centre's mean squared error on days that it was not fitted to."""
    corrections, times = sample.clues.corrections()[:, 0], sample.clues.times[:, 0]
    fold, error = folds(times, int(np.ptp(times))), sample.truth - sample.clues.first_guess[:, 0]
    for number in range(FOLDS):
        error[fold == number] -= corrections[fold == number] @ _fit_centre(
            sample, corrections, (fold != number) & ~sample.stopped
        )
    return float(np.average(error**2, weights=sample.weight * ~sample.stopped + 1e-9))


def _fit_centre(sample: Sample, corrections: Floats, rows: Mask) -> Floats:
    weighted = corrections.T * (sample.weight * rows)
    ridge = _CENTRE_RIDGE * sample.rows_per_day * np.sqrt(sample.lead / DAY) * np.eye(len(weighted))
    if not sample.clues.weather:  # the measurement readout needs no new slope or intercept
        ridge[:2, :2] *= 1e6
    miss = sample.truth - sample.clues.first_guess[:, 0]
    return np.linalg.solve(weighted @ corrections + ridge, weighted @ miss).astype(np.float32)
