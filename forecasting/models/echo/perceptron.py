"""A small multilayer perceptron, trained by backpropagation. It errs unlike the reservoirs, and so improves their mean.

One is trained without each fold. Each gives the out-of-fold estimates of its fold, and together they forecast.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from forecasting.arrays import Floats, Integers
from forecasting.models.echo.ridge import FOLDS

_HIDDEN, _BATCH, _EPOCHS, _MAX_STEPS = 48, 192, 25, 1000
_LEARNING_RATE, _WEIGHT_DECAY = 0.01, 4e-4
_FULL_HISTORY = 5000  # hours; with fewer, the weight decay grows, since a short history overfits sooner
_GRADIENT_RATE, _SQUARE_RATE = 0.1, 0.01  # of Adam's running means: 1 - beta1 and 1 - beta2
_FIRST_DEVIATIONS = np.array([0.15, 0.5, 0.1, 0], np.float32)  # of the weights, in the order of the fields
_VALIDATION_ROWS, _CHECK_EVERY, _PATIENCE = 1000, 50, 150  # the last two in steps
_TOLERANCE = 0.05  # a validation error that rises by less is noise, and no sign of overfitting
_CLIP = 0.4  # of the scale: a larger error pulls no harder, since it is likely an outage


@dataclass(frozen=True)
class Perceptrons:
    """One hidden layer of rectified units, and a logistic output. The first axis is the fold."""

    hidden_weights: Floats  # (fold, input, hidden)
    hidden_bias: Floats  # (fold, 1, hidden)
    output_weights: Floats  # (fold, hidden, 1)
    output_bias: Floats  # (fold, 1, 1)

    @classmethod
    def fit(cls, x: Floats, y: Floats, weight: Floats, fold: Integers, seed: int) -> "Perceptrons":
        """Adam on the cross-entropy, all folds side by side. Rows are drawn by their weight; y lies within 0 and 1.

        Early stopping by generalisation loss (Prechelt, 1998): each keeps its last weights whose error on its own fold
        is within _TOLERANCE of the least so far, and training ends once none has had such weights for a while.
        """
        rng = np.random.default_rng([seed, 3])
        steps = int(np.clip(_EPOCHS * weight.sum() / _BATCH, 200, _MAX_STEPS))
        batches = np.stack([_draw(rng, weight * (fold != n), (steps, _BATCH)) for n in range(FOLDS)], axis=1)
        held_out = np.stack([_draw(rng, weight * (fold == n), (_VALIDATION_ROWS,)) for n in range(FOLDS)])
        shapes = [(x.shape[1], _HIDDEN), (1, _HIDDEN), (_HIDDEN, 1), (1, 1)]
        sizes = [rows * columns for rows, columns in shapes]
        values = rng.standard_normal((FOLDS, sum(sizes)), np.float32) * np.repeat(_FIRST_DEVIATIONS, sizes)
        momentum, square, sound = np.zeros_like(values), np.zeros_like(values), values.copy()
        least, kept_at = np.full(FOLDS, np.inf), 0

        def viewing(flat: Floats) -> "Perceptrons":
            parts = np.split(flat, np.cumsum(sizes[:-1]), axis=1)
            return cls(*(part.reshape(FOLDS, *shape) for part, shape in zip(parts, shapes, strict=True)))

        current, decay = viewing(values), _WEIGHT_DECAY * max(1.0, _FULL_HISTORY / float(weight.sum()))
        for step, rows in enumerate(batches, 1):
            gradient = current._gradient(x[rows], y[rows, None], decay)
            momentum += _GRADIENT_RATE * (gradient - momentum)
            square += max(_SQUARE_RATE, 1 / step) * (gradient * gradient + 1e-16 - square)
            values -= _LEARNING_RATE * (1 - (step - 1) / steps) * momentum / np.sqrt(square)
            values[np.abs(values) < 1e-10] = 0  # dead units would decay to subnormal numbers, which are very slow
            if (steps - step) % _CHECK_EVERY == 0:
                errors = np.mean((current._forward(x[held_out])[1][..., 0] - y[held_out]) ** 2, axis=1)
                if (kept := errors < least * (1 + _TOLERANCE)).any():
                    sound[kept], least, kept_at = values[kept], np.minimum(least, errors), step
                elif step - kept_at >= _PATIENCE:
                    break
        return viewing(sound)

    def predict(self, x: Floats) -> Floats:
        """(fold, ...) from (..., input)."""
        return self._forward(x.reshape(-1, x.shape[-1]))[1].reshape(FOLDS, *x.shape[:-1])

    def out_of_fold(self, x: Floats, fold: Integers) -> Floats:
        """(...) from (..., input), each by the perceptron that was trained without its fold."""
        results = np.empty(fold.shape, np.float32)
        for number in range(FOLDS):
            own = Perceptrons(*(part[number] for part in vars(self).values()))
            results[fold == number] = own._forward(x[fold == number])[1][:, 0]
        return results

    def _forward(self, x: Floats) -> tuple[Floats, Floats]:
        """The hidden layer and the output, from (fold, row, input)."""
        hidden = x @ self.hidden_weights
        hidden += self.hidden_bias
        return np.maximum(hidden, 0, out=hidden), expit(hidden @ self.output_weights + self.output_bias)

    def _gradient(self, x: Floats, y: Floats, decay: float) -> Floats:
        """(fold, weight), in the order of the fields."""
        hidden, output = self._forward(x)
        error = np.clip(output - y, -_CLIP, _CLIP) / _BATCH
        active, outward = (hidden > 0).astype(np.float32), self.output_weights.swapaxes(1, 2)
        parts = (
            (x * error).swapaxes(1, 2) @ active * outward + decay * self.hidden_weights,
            error.swapaxes(1, 2) @ active * outward,
            hidden.swapaxes(1, 2) @ error + decay * self.output_weights,
            error.sum(axis=1),
        )
        return np.hstack([part.reshape(FOLDS, -1) for part in parts])


def _draw(rng: np.random.Generator, weight: Floats, shape: tuple[int, ...]) -> Integers:
    """Rows by their weight. Systematic sampling, which is faster than independent draws, and less noisy."""
    count, cumulative = math.prod(shape), np.cumsum(weight + 1e-12)
    rows = np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])
    return rng.permutation(rows).reshape(shape)
