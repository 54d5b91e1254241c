"""A small network trained by backpropagation. It errs differently from the reservoirs, so it improves their mean.

One is trained without each fold. Each gives the held-out estimates of its fold, and together they forecast.
"""

import numpy as np
from scipy.special import expit

from forecasting.arrays import Floats, Integers, Snapshot
from forecasting.models.echo.ridge import FOLDS

_HIDDEN, _BATCH, _EPOCHS, _MAX_STEPS = 48, 192, 25, 1000
_RATE, _DECAY = 0.01, 4e-4
_CLIP = 0.4  # of the scale: a larger error pulls no harder, since it is likely an outage
_NAMES = ("inputs", "bias", "outputs", "offset")


def fit_networks(x: Floats, y: Floats, weight: Floats, fold: Integers, seed: int) -> Snapshot:
    """Adam on the cross-entropy, all folds side by side. Rows are drawn by their weight; y lies within 0 and 1."""
    rng = np.random.default_rng([seed, 3])
    steps = int(np.clip(_EPOCHS * weight.sum() / _BATCH, 200, _MAX_STEPS))
    chances = [weight * (fold != number) + 1e-12 for number in range(FOLDS)]
    batches = np.stack([rng.choice(len(y), (steps, _BATCH), p=chance / chance.sum()) for chance in chances], axis=1)
    shapes = [(x.shape[1], _HIDDEN), (1, _HIDDEN), (_HIDDEN, 1), (1, 1)]
    sizes = (0.15, 0.5, 0.1, 0)
    values = [
        rng.standard_normal((FOLDS, *shape), np.float32) * size for shape, size in zip(shapes, sizes, strict=True)
    ]
    momenta, squares = ([np.zeros_like(value) for value in values] for _ in range(2))
    inputs, bias, outputs, offset = values
    decay = _DECAY * max(1.0, 5000 / float(weight.sum()))  # a short history needs a firmer hand
    for step, rows in enumerate(batches):
        batch = x[rows]  # (fold, row, input)
        hidden = np.maximum(batch @ inputs + bias, 0)
        error = np.clip(expit(hidden @ outputs + offset) - y[rows, None], -_CLIP, _CLIP) / _BATCH
        back = error * outputs.swapaxes(1, 2) * (hidden > 0)
        slopes = (
            batch.swapaxes(1, 2) @ back + decay * inputs,
            back.sum(axis=1, keepdims=True),
            hidden.swapaxes(1, 2) @ error + decay * outputs,
            error.sum(axis=1, keepdims=True),
        )
        for value, momentum, square, slope in zip(values, momenta, squares, slopes, strict=True):
            momentum += 0.1 * (slope - momentum)
            square += max(0.01, 1 / (step + 1)) * (slope * slope + 1e-16 - square)
            value -= _RATE * (1 - step / steps) * momentum / np.sqrt(square)
            value[np.abs(value) < 1e-10] = 0  # dead units would decay to subnormal numbers, which are very slow
    return dict(zip(_NAMES, values, strict=True))


def run_networks(learned: Snapshot, x: Floats) -> Floats:
    """(fold, ...) from (..., input)."""
    folds = zip(*(learned[name] for name in _NAMES), strict=True)
    flat = x.reshape(-1, x.shape[-1])
    results = [expit(np.maximum(flat @ inputs + bias, 0) @ outputs + offset) for inputs, bias, outputs, offset in folds]
    return np.array(results).reshape(-1, *x.shape[:-1])
