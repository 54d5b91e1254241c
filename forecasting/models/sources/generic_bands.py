"""Quantiles that need no training: the estimate, its last error fading away, and a typical spread around them."""

import numpy as np
from scipy.special import expit, logit, stdtrit

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.models.base import LEVELS, Prediction
from forecasting.models.sources.blend import SourceBlend
from forecasting.models.sources.estimates import ERROR_RANGE, WeatherEstimate, WeatherEstimates, error_shape
from forecasting.models.sources.grid import Grid
from forecasting.models.sources.shared_estimates import SharedEstimates
from forecasting.readings.feeds import feeds
from forecasting.series import Series
from forecasting.weather import Weather

_ERROR_DECAY = 5 * HOUR
_SCORES = stdtrit(8, LEVELS)  # Student's t: errors have heavier tails than the normal
_WITHIN_HOUR = 0.12  # the doubt is of an hour's mean, and the shortest steps err by so much more
_SHARPENING = 1.18  # the median lies nearer to nothing, or to full power, than the mean


def generic_estimates(series: Series, blend: SourceBlend, weather: Weather, grid: Grid) -> WeatherEstimates | None:
    return blend.estimates(series, grid, feeds(weather, series), {})


def generic_forecast(
    series: Series, shared: SharedEstimates, weather: Weather, issued: int, last: float, last_end: int
) -> Prediction | None:
    """From the generic curves and the last reading, which may be NaN. None if no source is of use."""
    estimates = shared.known_at(weather, np.array([issued]))
    if not estimates or not (estimate := estimates.by_lead(series)).weight.any():
        return None
    then = estimates.at_steps(np.zeros(1, int), np.array([[last_end - series.step]]), series.step)
    last_error = np.where(then.reach > 0.5, last / series.scale - then.value, np.nan)
    since = issued - last_end + series.step * np.arange(1, series.leads + 1)
    quantiles = generic_quantiles(series, estimate, last_error, since)[0] * series.scale
    return Prediction(quantiles, estimate.weight[0], estimates.source_weights(series))


def generic_quantiles(series: Series, estimate: WeatherEstimate, last_error: Floats, since: Integers) -> Floats:
    """(issue, lead, level), over the scale. `last_error` is NaN if unknown, and `since` the seconds from its step."""
    kept = np.exp(-since / _ERROR_DECAY) * ~np.isnan(last_error)
    point = np.maximum(estimate.value + kept * np.nan_to_num(last_error), 0)
    spread = (estimate.doubt * np.sqrt(1 - kept**1.5))[..., None] * _SCORES
    spread *= 1 + _WITHIN_HOUR * (1 - series.step / HOUR)
    if series.target != "power":
        return np.asarray(point[..., None] + error_shape(series, point)[..., None] * spread)
    # Normal on the logistic scale, whose slope is `error_shape`: the band is lopsided near nothing and full power.
    low, width = ERROR_RANGE[0], ERROR_RANGE[1] - ERROR_RANGE[0]
    pivot = logit((0.5 - low) / width)
    middle = pivot + _SHARPENING * (logit((np.minimum(point, 1) - low) / width) - pivot)
    return np.asarray(low + width * expit(middle[..., None] + 4 / width * spread))
