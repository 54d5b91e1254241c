"""A ridge regression gives the point forecast, and quantile regressions the distances from it.

Weights are fitted at a few anchor leads, each twice the one before, on the leads around it. Every lead's own weights
are interpolated between them: leads share their data, and the forecast has no jumps from one to the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR
from forecasting.models.base import LEVELS, MEDIAN
from forecasting.models.echo.features import Predictors
from forecasting.models.echo.quantile_regression import fit_quantiles

# Per row of a day: a day's rows share their weather, so together they count as about one observation.
_POINT_RIDGE, _QUANTILE_RIDGE = 0.05, 0.1
_HELD_AT_ZERO = 1e6  # a factor on a feature's ridge
_UNSEEN_DAYS = 3  # a few days do not show all that can happen: bands widen by this over their number
_WIDENING_FROM = 3 * HOUR  # from about this lead, the bands follow the weather's error_sd
_STOP_LEVELS = LEVELS <= 0.1


class TrainingRows(NamedTuple):
    """Past issue times, each with one lead around an anchor, in order of time. The predictors are (row, 1)."""

    predictors: Predictors
    truth: Floats  # (row,)
    weight: Floats
    new_stop: Mask  # turbines stood that had been running at the issue time
    lead: float  # the rows' mean, in seconds

    @property
    def days(self) -> int:
        days = self.predictors.times[:, 0] // DAY
        return int(np.count_nonzero(np.bincount(days - days.min())))

    @property
    def per_day(self) -> float:
        return len(self.truth) / self.days


@lru_cache(maxsize=32)
def anchor_shares(leads: range) -> Floats:
    """(lead, anchor): how much of each lead's weights comes from each anchor."""
    first, last = leads.start + 1, leads.stop
    anchors = np.unique(np.round(np.geomspace(first, last, int(np.ceil(np.log2(last / first))) + 1)))
    shares = [np.interp(np.log(np.array(leads) + 1), np.log(anchors), unit) for unit in np.eye(len(anchors))]
    return np.array(shares, np.float32).T


@dataclass(frozen=True)
class QuantileReadout:
    point: Floats  # (anchor, point feature)
    quantiles: Floats  # (anchor, quantile feature, level)
    usual_error_sd: Floats  # (anchor,): the weather's, in the rows that it learned from

    @classmethod
    def fit(cls, anchors: Sequence[TrainingRows]) -> Self:
        points, quantiles, error_sds = [], [], []
        for rows in anchors:
            features = rows.predictors.point_features()[:, 0]
            points.append(_fit_point(rows, features))
            point = rows.predictors.base_forecast[:, 0] + features @ points[-1]
            # A stop says nothing about the wind, so it must not move the median. It is a risk for the low band.
            weight = rows.weight[:, None] * (~rows.new_stop[:, None] | _STOP_LEVELS)
            ridge = _QUANTILE_RIDGE * rows.per_day * np.sqrt(rows.lead / DAY)
            features = rows.predictors.quantile_features(point[:, None])[:, 0]
            weather = rows.predictors.weather
            error_sds.append(
                float(np.average(weather.estimate.error_sd[:, 0], weights=rows.weight)) if weather else 1.0
            )
            widening = _widening(rows.predictors, error_sds[-1], rows.lead)[:, 0]
            fitted = fit_quantiles(features, (rows.truth - point) / widening, weight, ridge)
            quantiles.append(fitted + (fitted - fitted[:, [MEDIAN]]) * (_UNSEEN_DAYS / rows.days))
        return cls(np.array(points), np.array(quantiles), np.array(error_sds))

    def predict(self, predictors: Predictors, leads: Integers, fitted_leads: range) -> Floats:
        """(issue, lead, level), in the target's unit. A lead outside the fitted ones gets the nearest's weights."""
        anchors, nearest = len(self.point), np.clip(leads - fitted_leads.start, 0, len(fitted_leads) - 1)
        shares = anchor_shares(fitted_leads)[nearest] if anchors > 1 else np.ones((len(leads), 1), np.float32)
        point = predictors.base_forecast + (predictors.point_features() * (shares @ self.point)).sum(axis=-1)
        by_lead = (shares @ self.quantiles.reshape(anchors, -1)).reshape(len(leads), *self.quantiles.shape[1:])
        distances = (predictors.quantile_features(point).swapaxes(0, 1) @ by_lead).swapaxes(0, 1)
        widening = _widening(predictors, shares @ self.usual_error_sd, (leads + 1) * predictors.series.step)
        return np.asarray((point[..., None] + distances * widening[..., None]) * predictors.series.scale)


def _widening(predictors: Predictors, usual_error_sd: Floats | float, lead: Integers | float) -> Floats:
    """Of the bands, as the sources at hand are worse than usual. The first leads rest more on the readings."""
    if not predictors.weather:
        return np.ones(predictors.times.shape, np.float32)
    share = 1 - np.exp(-lead / _WIDENING_FROM) if predictors.readings else 1
    return np.asarray((predictors.weather.estimate.error_sd / usual_error_sd + 1e-3) ** share, np.float32)


def _fit_point(rows: TrainingRows, features: Floats) -> Floats:
    weighted = features.T * (rows.weight * ~rows.new_stop)
    ridge = _POINT_RIDGE * rows.per_day * np.sqrt(rows.lead / DAY) * np.eye(len(weighted))
    if not rows.predictors.weather:  # the measurement readout needs no new slope or intercept
        ridge[:2, :2] *= _HELD_AT_ZERO
    residual = rows.truth - rows.predictors.base_forecast[:, 0]
    return np.linalg.solve(weighted @ features + ridge, weighted @ residual).astype(np.float32)
