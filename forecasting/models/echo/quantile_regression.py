"""Linear regression to the pinball loss, for all levels at once."""

import numpy as np

from forecasting.arrays import Floats
from forecasting.models.base import LEVELS

_LEVELS = LEVELS.astype(np.float32)
# Of the loss's rounded corner, in root mean squares of the target. It narrows step by step.
_FIRST_WIDTHS, _WIDTH = (0.5, 0.3, 0.18, 0.11), 0.07
_MAX_STEPS = 10
_MAX_SHORTENINGS, _SLACK = 7, 0.002  # the ridge and the rounded corner may raise the plain loss a little
_NEARLY_FREE = (0.001, 0.01)  # of the ridge, on the first two features: the constant and the point forecast
_VALIDATION = 0.15  # of the rows
_HESSIAN_ROWS = 1500  # at least. It only sets the steps' direction, and would be most of the work
_MIN_CURVATURE = 0.01  # keeps a step short where few rows lie near the quantile


def fit_quantiles(x: Floats, y: Floats, weight: Floats, ridge: float) -> Floats:
    """(feature, level). Rows are in order of time, the first feature is constant, and `weight` is (row, level).

    Newton's method on a smoothed loss. It steps on the older rows until the loss on the newest stops falling, and
    ends with steps on all of them.
    """
    size = np.float32(max(float(np.sqrt(np.mean(y * y))), 1e-4))
    problem = _Problem(x, y / size, weight / weight.mean(), ridge)
    older, everything = int(len(y) * (1 - _VALIDATION)), len(y)
    weights = np.zeros((x.shape[1], len(LEVELS)), np.float32)
    weights[0] = np.quantile(y / size, LEVELS)
    for width in _FIRST_WIDTHS:
        weights = problem.step(weights, older, width)
    best = problem.loss(weights, older)
    for _ in range(_MAX_STEPS):
        trial = problem.step(weights, older, _WIDTH)
        loss = problem.loss(trial, older)
        if not loss < best * 0.999:
            break
        weights, best = trial, loss
    for _ in range(2):
        weights = problem.step(weights, everything, _WIDTH)
    return weights * size


class _Problem:
    def __init__(self, x: Floats, y: Floats, weight: Floats, ridge: float) -> None:
        self._x, self._y, self._weight = np.ascontiguousarray(x.T), y, np.ascontiguousarray(weight.T)
        self._upper = np.triu_indices(x.shape[1])
        # With the products of all pairs of features at hand, every level's Hessian is one matrix product.
        self._stride = max(len(y) // _HESSIAN_ROWS, 1)
        some = np.ascontiguousarray(self._x[:, :: self._stride])
        self._pairs = np.concatenate([some[first] * some[first:] for first in range(len(some))])
        # The tails' losses are flatter, so their ridge is lighter.
        strength = np.concatenate([_NEARLY_FREE, np.ones(x.shape[1] - 2)])
        self._ridge = ridge * np.sqrt(4 * LEVELS * (1 - LEVELS))[:, None] * strength

    def loss(self, weights: Floats, first: int) -> float:
        return float(_losses(self._y[first:] - weights.T @ self._x[:, first:], self._weight[:, first:]).sum())

    def step(self, weights: Floats, rows: int, width: float) -> Floats:
        x, weight = self._x[:, :rows], self._weight[:, :rows]
        error = self._y[:rows] - weights.T @ x  # (level, row)
        soft_sign = np.tanh(error / (2 * width))
        gradient = ((soft_sign / 2 + (_LEVELS[:, None] - 0.5)) * weight) @ x.T - self._ridge * weights.T
        bend = ((1 - soft_sign[:, :: self._stride] ** 2) / (4 * width) + _MIN_CURVATURE) * weight[:, :: self._stride]
        curvature = self._stride * bend @ self._pairs[:, : bend.shape[1]].T
        hessian = np.empty((len(LEVELS), len(x), len(x)))
        hessian[:, self._upper[0], self._upper[1]] = hessian[:, self._upper[1], self._upper[0]] = curvature
        hessian += (self._ridge + 0.01)[:, None] * np.eye(len(x))
        change = np.linalg.solve(hessian, gradient[..., None])[..., 0].astype(np.float32)
        moved: Floats = weights + change.T * _step_lengths(error, change @ x, weight)
        return moved


def _step_lengths(error: Floats, shift: Floats, weight: Floats) -> Floats:
    """For each level, 1 unless the step would raise its loss.

    It can, by far: where a rare feature's rows all lie on one side, the loss looks straight and Newton overshoots.
    One length gives way to the next gradually, or a rounding error at the threshold would move a band by much.
    """
    lengths, undecided = np.zeros(len(LEVELS), np.float32), np.ones(len(LEVELS), np.float32)
    size, before = np.abs(error), _losses(error, weight) + 1e-12
    tilt = np.einsum("lr,lr->l", shift, weight) * (_LEVELS - 0.5)
    for length in (0.3**number for number in range(_MAX_SHORTENINGS)):
        # Row by row, since the difference of two float32 sums would be mostly rounding.
        rise = (np.einsum("lr,lr->l", np.abs(error - length * shift) - size, weight) / 2 - length * tilt) / before
        taken = undecided * np.nan_to_num(np.clip(2 - rise / _SLACK, 0, 1))
        lengths += taken * length
        undecided -= taken
        if not undecided.any():
            break
    return lengths


def _losses(error: Floats, weight: Floats) -> Floats:
    losses: Floats = np.einsum("lr,lr->l", np.abs(error), weight) / 2
    losses += np.einsum("lr,lr->l", error, weight) * (_LEVELS - 0.5)
    return losses
