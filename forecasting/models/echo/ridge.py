"""A linear readout whose ridge is chosen by cross-validation over stretches of time."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY

FOLDS = 5
HALF_LIFE = 365 * DAY  # of a reading's weight in training
_ROWS_AT_ONCE = 1024
_LONGEST_STRETCH = 10 * DAY


class Ridge(NamedTuple):
    weights: Floats  # (feature, output)
    intercept: Floats
    by_fold: Floats  # (fold, feature, output): the weights fitted without each fold
    fold_intercepts: Floats


def folds(times: Integers, span: int, lead: int = 0) -> Integers:
    """Stretches of days dealt out in turn: neighbouring hours share their weather, so they must share a fold.

    Targets that lie `lead` ahead fall into the next stretch, so the stretches are as long as that if they can be.
    """
    stretch = max(span // (3 * FOLDS), min(lead, span // FOLDS)) // DAY * DAY
    return times // int(np.clip(stretch, DAY, _LONGEST_STRETCH)) % FOLDS


def fit_ridge(
    x: Floats, y: Floats, weight: Floats, fold: Integers, ridges: Floats, pooling: Floats | None = None
) -> Ridge:
    """Rows come sorted by fold. y may hold NaN.

    `pooling` (output, output) says how much each output's validation error counts in the choice of another's ridge.
    """
    weight = weight.astype(np.float32)
    x_mean, (y, y_mean) = weight @ x / weight.sum(), _centred(y, weight)
    edges = np.searchsorted(fold, np.arange(FOLDS + 1))
    products = [_products(x[a:b], x_mean, y[a:b], weight[a:b]) for a, b in itertools.pairwise(edges)]
    grams, moments = map(np.array, zip(*products, strict=True))
    gram, moment = grams.sum(axis=0), moments.sum(axis=0)

    trials = np.array(
        [_solve(gram - g, moment - m, ridges[:, None, None]) for g, m in zip(grams, moments, strict=True)]
    )
    errors = np.zeros((len(ridges), y.shape[1]))
    for trial, fold_gram, fold_moment in zip(trials, grams, moments, strict=True):
        errors += (trial * (fold_gram @ trial - 2 * fold_moment)).sum(axis=1)
    errors /= weight @ y**2 + 1e-9
    best = (errors if pooling is None else errors @ pooling).argmin(axis=0)
    by_fold = np.take_along_axis(trials, best[None, None, None], axis=1)[:, 0].astype(np.float32)
    weights = _solve(gram, moment, ridges[best]).astype(np.float32)
    return Ridge(weights, y_mean - x_mean @ weights, by_fold, y_mean - x_mean @ by_fold)


def _centred(y: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Also gives the mean. NaN counts as the mean, and is made up for in scale."""
    y, missing = y.astype(np.float32), np.isnan(y)
    y[missing] = 0
    present = np.maximum(1 - weight @ missing / weight.sum(), 1e-9)
    mean = weight @ y / weight.sum() / present
    y -= mean
    y[missing] = 0
    y /= np.maximum(present, 0.5)
    return y, mean


def _products(x: Floats, x_mean: Floats, y: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The weighted products of the centred x with itself and with y. In parts, so that x is never copied whole."""
    gram, moment = np.zeros((x.shape[1], x.shape[1])), np.zeros((x.shape[1], y.shape[1]))
    for start in range(0, len(x), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        part, root = x[rows] - x_mean, np.sqrt(weight[rows])[:, None]
        part *= root
        gram += part.T @ part
        moment += part.T @ (y[rows] * root)
    return gram, moment


def _solve(gram: Floats, moment: Floats, ridge: Floats) -> Floats:
    """`ridge` broadcasts against `moment`. Eigenvectors serve many ridges at once, but cost several plain solves."""
    if ridge.min() == ridge.max():
        solved = np.linalg.solve(gram + ridge.min() * np.eye(len(gram)), moment)
        return np.broadcast_to(solved, np.broadcast_shapes(ridge.shape, moment.shape))
    gram, moment, ridge = (each.astype(np.float32) for each in (gram, moment, ridge))  # the products' own precision
    values, vectors = eigh(gram, driver="evd", check_finite=False)
    weights: Floats = vectors @ (vectors.T @ moment / (np.maximum(values, 0)[:, None] + ridge))
    return weights
