"""The settings that a search tries."""

from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.stats import qmc

from forecasting.errors import WindechoError
from forecasting.models import create_model
from forecasting.series import Series
from forecasting.study.experiment import Entry

CURRENT = "current"
# Each is searched on a logarithmic scale, in the models that have it.
RANGES: dict[str, tuple[float, float]] = {
    "neurons": (20, 400),
    "spectral_radius": (0.3, 1.3),
    "connectivity": (0.03, 0.6),
    "slowest_leak": (0.01, 0.3),
    "fastest_leak": (0.3, 1.0),
    "lags": (1, 24),
}
_PERCEPTRON_NEURONS = (2, 40)


def candidates(model: str, series: Series, fixed: dict[str, Any], count: int) -> list[Entry]:
    """The current settings, then up to `count` others spread evenly over the ranges of the options not `fixed`."""
    current = asdict(create_model(model, series, fixed).options)
    ranges = RANGES if "connectivity" in current else RANGES | {"neurons": _PERCEPTRON_NEURONS}
    searched = [name for name in ranges if name in current and name not in fixed]
    if not searched:
        raise WindechoError(f'model "{model}" has nothing left to search. Tune echo, or fix fewer options')
    kept = {name: current[name] for name in fixed}
    entries = [Entry(CURRENT, model, kept | {name: current[name] for name in searched})]
    low, high = np.log([ranges[name] for name in searched]).T
    for point in np.exp(low + qmc.Halton(len(searched), seed=0).random(count) * (high - low)):
        options = kept | {name: _like(current[name], value) for name, value in zip(searched, point, strict=True)}
        if _allowed(model, series, options) and all(options != entry.options for entry in entries):
            entries.append(Entry(f"trial {len(entries)}", model, options))
    return entries


def _allowed(model: str, series: Series, options: dict[str, Any]) -> bool:
    """Whether the model accepts these options together. A fixed option can rule out part of another's range."""
    try:
        create_model(model, series, options)
    except WindechoError:
        return False
    return True


def _like(example: float, value: float) -> float:
    return round(value) if isinstance(example, int) else float(f"{value:.2g}")
