"""Quantiles that need no training: the estimate, its last error fading away, and a typical spread around them."""

from functools import partial

import numpy as np
from scipy.special import expit, logit, stdtrit

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.models.base import LEVELS
from forecasting.models.combiner import Evidence, Expert, Experts
from forecasting.models.sources.combination import SourceCombination
from forecasting.models.sources.estimates import ERROR_RANGE, WeatherEstimate, WeatherEstimates, error_shape
from forecasting.models.sources.grid import Grid
from forecasting.readings.feeds import feeds
from forecasting.series import Series
from forecasting.weather import Weather

_ERROR_DECAY = 5 * HOUR
_SCORES = stdtrit(8, LEVELS)  # Student's t: errors have heavier tails than the normal
_WITHIN_HOUR = 0.12  # the error's deviation is of an hour's mean, and the shortest steps err by so much more
_SHARPENING = 1.18  # the median lies nearer to nothing, or to full power, than the mean


def generic_estimates(
    series: Series, combination: SourceCombination, weather: Weather, grid: Grid
) -> WeatherEstimates | None:
    return combination.estimates(series, grid, feeds(weather, series), {})


def generic_experts(series: Series, estimates: WeatherEstimates | None, last: Floats, age: int) -> Experts:
    """Of a site without a model. `last` has each vintage's newest reading, or NaN, which is `age` old."""
    if not estimates:
        return Experts({}, Evidence())
    each, issued, ahead = np.arange(len(last)), estimates.as_of[:, None], series.step * np.arange(series.leads)
    estimate, then = (estimates.at_steps(each, issued + shift, series.step) for shift in (ahead, -age - series.step))
    last_error = np.where(then.presence > 0.5, last[:, None] / series.scale - then.value, np.nan)
    quantiles = partial(generic_quantiles, series, estimate, last_error, age + series.step + ahead)
    return Experts({Expert.GENERIC: quantiles}, Evidence(estimate=estimate), estimates.source_weights(series))


def generic_quantiles(series: Series, estimate: WeatherEstimate, last_error: Floats, since: Integers) -> Floats:
    """(issue, lead, level). `last_error` is NaN if unknown, and `since` the seconds from its step."""
    kept = np.exp(-since / _ERROR_DECAY) * ~np.isnan(last_error)
    point = np.maximum(estimate.value + kept * np.nan_to_num(last_error), 0)
    spread = (estimate.error_sd * np.sqrt(1 - kept**1.5))[..., None] * _SCORES
    spread *= 1 + _WITHIN_HOUR * (1 - series.step / HOUR)
    if series.target != "power":
        return np.asarray(series.scale * (point[..., None] + error_shape(series, point)[..., None] * spread))
    # Normal on the logistic scale, whose slope is `error_shape`: the band is lopsided near nothing and full power.
    low, width = ERROR_RANGE[0], ERROR_RANGE[1] - ERROR_RANGE[0]
    pivot = logit((0.5 - low) / width)
    middle = pivot + _SHARPENING * (logit((np.minimum(point, 1) - low) / width) - pivot)
    return np.asarray(series.scale * (low + width * expit(middle[..., None] + 4 / width * spread)))
