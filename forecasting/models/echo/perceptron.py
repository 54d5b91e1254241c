"""A small multilayer perceptron, trained by backpropagation. It errs unlike the reservoirs, and so improves their mean.

One is trained without each fold. Each gives the out-of-fold estimates of its fold, and together they forecast.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from forecasting.arrays import Floats, Integers
from forecasting.models.echo.ridge import FOLDS

_HIDDEN, _BATCH, _EPOCHS, _MAX_STEPS = 48, 192, 25, 1000
_LEARNING_RATE, _WEIGHT_DECAY = 0.01, 4e-4
_FULL_HISTORY = 5000  # hours; with fewer, the weight decay grows, since a short history overfits sooner
_GRADIENT_RATE, _SQUARE_RATE = 0.1, 0.01  # of Adam's running means: 1 - beta1 and 1 - beta2
_CLIP = 0.4  # of the scale: a larger error pulls no harder, since it is likely an outage


@dataclass(frozen=True)
class Perceptrons:
    """One hidden layer of rectified units, and a logistic output. The first axis is the fold."""

    hidden_weights: Floats  # (fold, input, hidden)
    hidden_bias: Floats  # (fold, 1, hidden)
    output_weights: Floats  # (fold, hidden, 1)
    output_bias: Floats  # (fold, 1, 1)

    @classmethod
    def fit(cls, x: Floats, y: Floats, weight: Floats, fold: Integers, seed: int) -> Self:
        """Adam on the cross-entropy, all folds side by side. Rows are drawn by their weight; y lies within 0 and 1."""
        rng = np.random.default_rng([seed, 3])
        steps = int(np.clip(_EPOCHS * weight.sum() / _BATCH, 200, _MAX_STEPS))
        chances = [weight * (fold != number) + 1e-12 for number in range(FOLDS)]
        batches = np.stack([rng.choice(len(y), (steps, _BATCH), p=each / each.sum()) for each in chances], axis=1)
        first_deviations = [((x.shape[1], _HIDDEN), 0.15), ((1, _HIDDEN), 0.5), ((_HIDDEN, 1), 0.1), ((1, 1), 0)]
        values = [rng.standard_normal((FOLDS, *shape), np.float32) * size for shape, size in first_deviations]
        momenta, squares = ([np.zeros_like(value) for value in values] for _ in range(2))
        perceptrons = cls(*values)
        decay = _WEIGHT_DECAY * max(1.0, _FULL_HISTORY / float(weight.sum()))
        for step, rows in enumerate(batches):
            gradients = perceptrons._gradients(x[rows], y[rows, None], decay)
            for value, momentum, square, gradient in zip(values, momenta, squares, gradients, strict=True):
                momentum += _GRADIENT_RATE * (gradient - momentum)
                square += max(_SQUARE_RATE, 1 / (step + 1)) * (gradient * gradient + 1e-16 - square)
                value -= _LEARNING_RATE * (1 - step / steps) * momentum / np.sqrt(square)
                value[np.abs(value) < 1e-10] = 0  # dead units would decay to subnormal numbers, which are very slow
        return perceptrons

    def predict(self, x: Floats) -> Floats:
        """(fold, ...) from (..., input)."""
        rows = x.reshape(-1, x.shape[-1])
        return np.array([self._predict(rows, fold) for fold in range(FOLDS)]).reshape(-1, *x.shape[:-1])

    def out_of_fold(self, x: Floats, fold: Integers) -> Floats:
        """(...) from (..., input), each by the perceptron that was trained without its fold."""
        results = np.empty(fold.shape, np.float32)
        for number in range(FOLDS):
            results[fold == number] = self._predict(x[fold == number], number)
        return results

    def _predict(self, rows: Floats, fold: int) -> Floats:
        hidden = np.maximum(rows @ self.hidden_weights[fold] + self.hidden_bias[fold], 0)
        return np.asarray(expit(hidden @ self.output_weights[fold] + self.output_bias[fold])[:, 0])

    def _gradients(self, x: Floats, y: Floats, decay: float) -> tuple[Floats, ...]:
        """In the order of the fields. `x` is (fold, row, input)."""
        hidden = np.maximum(x @ self.hidden_weights + self.hidden_bias, 0)
        error = np.clip(expit(hidden @ self.output_weights + self.output_bias) - y, -_CLIP, _CLIP) / _BATCH
        back = error * self.output_weights.swapaxes(1, 2) * (hidden > 0)
        return (
            x.swapaxes(1, 2) @ back + decay * self.hidden_weights,
            back.sum(axis=1, keepdims=True),
            hidden.swapaxes(1, 2) @ error + decay * self.output_weights,
            error.sum(axis=1, keepdims=True),
        )
