"""A regression with heavy tails, whose spread depends on the features too."""

import numpy as np

from forecasting.arrays import Floats

FREEDOM = 5  # of Student's t
_ROUNDS = 10
_LOG_SPREADS = np.log([0.01, 1])  # values are of order 1; the bounds keep a flat or unseen case from proving anything


def fit_student(features: Floats, values: Floats) -> Floats:
    """(feature, 2): the weights of the centre and of the log of the spread. The first feature must be 1."""
    unit = np.eye(features.shape[1])
    weights, emphasis = np.outer(unit[0], [0, np.log(0.1)]), np.ones(len(values))
    information = 2 * FREEDOM / (FREEDOM + 3) * features.T @ features + unit
    for _ in range(_ROUNDS):
        weighted = features.T * emphasis
        weights[:, 0] = np.linalg.solve(weighted @ features + unit, weighted @ values)
        square, log_spread = _standardised(weights, features, values)
        typical = (FREEDOM + 1) / (FREEDOM + square)
        pull = typical * square - 1
        pull[(log_spread == _LOG_SPREADS[0]) & (pull < 0)] = 0
        weights[:, 1] += np.linalg.solve(information, features.T @ pull - weights[:, 1] * (1 - unit[0]))
        emphasis = typical * np.exp(-2 * log_spread)
    return weights


def log_density(weights: Floats, features: Floats, values: Floats) -> Floats:
    """Up to a constant. NaN where a feature or the value is."""
    square, log_spread = _standardised(weights, features, values)
    density: Floats = -log_spread - (FREEDOM + 1) / 2 * np.log1p(square / FREEDOM)
    return density


def _standardised(weights: Floats, features: Floats, values: Floats) -> tuple[Floats, Floats]:
    both = features @ weights
    log_spread = np.clip(both[..., 1], *_LOG_SPREADS)
    return (values - both[..., 0]) ** 2 * np.exp(-2 * log_spread), log_spread
