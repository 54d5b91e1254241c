"""What an estimate has lately got wrong in a steady way, as the season turns or turbines age, and its correction."""

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.models.daily_cycle import daily_harmonics
from forecasting.models.sources.estimates import Estimate, steepness
from forecasting.models.sources.grid import TrainingSample, faded
from forecasting.series import Series

# In days: the half-life of an error's weight, and what no drift at all counts for. A generic curve has more to mend.
_LEARNED_MEMORY, _GENERIC_MEMORY = (9, 3.5), (25, 1.1)
_LARGEST_ERROR = 0.5  # of the scale: a larger one is likely an outage
# The features are scaled by how much each tends to drift. Daily cycles are a sine and a cosine of one and of two a day.
_CONSTANT_SCALE, _STEEPNESS_SCALE = 0.25, 0.8
_CYCLE_SCALES = np.array([0.8, 0.5] * 2, np.float32)
_DIRECTION_SCALES = np.array([1.2, 1.0] * 2, np.float32)  # likewise, of one and two turns


def drift_features(series: Series, value: Floats, hours: Integers, direction: Floats | None) -> Floats:
    """(hour, vintage, feature). A learned curve knows the `direction` already, and gives none."""
    steep = steepness(series, value)[..., None]
    parts = [np.full_like(steep, _CONSTANT_SCALE), value[..., None], _STEEPNESS_SCALE * steep]
    parts.append(steep * daily_harmonics(hours * HOUR, 2) * _CYCLE_SCALES)
    if direction is not None:
        sine, cosine = np.split(direction, 2, axis=-1)
        turns = np.concatenate([sine, 2 * sine * cosine, cosine, cosine**2 - sine**2], axis=-1)
        parts.append(steep * turns * _DIRECTION_SCALES)
    return np.concatenate(parts, axis=-1, dtype=np.float32)


def learn_drift(estimate: Estimate, features: Floats, sample: TrainingSample, generic: bool) -> Floats:
    """(day, feature): a ridge regression of the errors, as it stood after each day."""
    cells, weight = sample.cells(estimate.present)
    value, x = estimate.value[cells], np.ascontiguousarray(features[cells].T)
    upper, weighted = np.triu_indices(len(x)), x * weight.astype(np.float32)
    half_life, prior = _GENERIC_MEMORY if generic else _LEARNED_MEMORY
    error = np.clip(sample.truth[cells] - value, -_LARGEST_ERROR, _LARGEST_ERROR)
    # The upper triangle, row by row: all of it at once would take too much memory.
    products = faded(np.hstack([sample.daily_sums(cells, weighted[row] * x[row:]) for row in range(len(x))]), half_life)
    moments = faded(sample.daily_sums(cells, weighted * error), half_life)
    grams = np.empty((sample.days, len(x), len(x)))
    grams[:, upper[0], upper[1]] = grams[:, upper[1], upper[0]] = products
    return np.linalg.solve(grams + prior * np.eye(len(x)), moments[..., None])[..., 0].astype(np.float32)
