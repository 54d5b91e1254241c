"""How each part is switched off. The product has no such switches, so its names are patched."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from forecasting.models.echo import weather_curve
from forecasting.models.sources.grid import Grid

_MODELS = "forecasting.models."
_combine, _vintages = weather_curve._combine, Grid.vintages


class Refit(IntEnum):
    """What must be fitted again without a part. The rest is taken from the whole model's run."""

    NOTHING = 0
    COMBINATION = 1  # of the sources, and the readouts on it
    CURVES = 2


class Part(NamedTuple):
    refit: Refit
    patches: dict[str, Any]


def _part(refit: Refit, patches: dict[str, Any]) -> Part:
    return Part(refit, {_MODELS + name: value for name, value in patches.items()})


def _without_perceptrons(members: Any, perceptron: Any, share: float) -> Any:
    return _combine(members, np.mean(members, axis=0), 0)


def _without_run_change(*arguments: Any) -> Any:
    vintages = _vintages(*arguments)
    return vintages._replace(run_change=0 * vintages.run_change)


def _no_drift(estimate: Any, features: Any, sample: Any, generic: bool) -> Any:
    return np.zeros((sample.days, features.shape[-1]), np.float32)


PARTS = {
    "climate": _part(Refit.NOTHING, {"combiner.credibility": lambda history, seconds: 1.0}),
    "generic share": _part(Refit.NOTHING, {"combiner._GENERIC_SHARE": 0}),
    "unusual error": _part(Refit.NOTHING, {"combiner._UNUSUAL_ERROR": 1e6}),
    "support": _part(Refit.NOTHING, {"sources.weights._FULL_SUPPORT": 1e-9}),
    "drift": _part(Refit.COMBINATION, {"sources.combination.learn_drift": _no_drift}),
    "stale drift": _part(Refit.NOTHING, {"sources.combination._STALE_HALF_LIFE": np.inf}),
    "stale handicap": _part(Refit.COMBINATION, {"sources.combination._STALE_HANDICAP": 0}),
    "useless handicap": _part(Refit.COMBINATION, {"sources.weights._USELESS_HANDICAP": 0}),
    "skill": _part(Refit.COMBINATION, {"sources.weights._USEFUL": (-100, -99)}),
    "widening": _part(
        Refit.COMBINATION, {"echo.quantile_readout._widening": lambda given, *_: np.ones(given.times.shape, np.float32)}
    ),
    "timing risk": _part(Refit.COMBINATION, {"sources.estimates._TIMING_HOURS": 1e-3}),
    "run change": _part(Refit.CURVES, {"sources.grid.Grid.vintages": _without_run_change}),
    "perceptrons": _part(Refit.CURVES, {"echo.weather_curve._combine": _without_perceptrons}),
    "weather reservoirs": _part(Refit.CURVES, {"echo.weather_curve._PERCEPTRON_SHARES": (1, 1)}),
}
