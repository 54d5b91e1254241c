"""What a forecaster's snapshot depends on. Levels and warning thresholds may change freely."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from forecasting.errors import WindechoError
from forecasting.models import create_model
from forecasting.models.reservoir import sample_draws
from forecasting.series import Series


def recipe(series: Series, model: str, options: dict[str, Any]) -> dict[str, Any]:
    shape = {name: getattr(series, name) for name in ("target", "capacity", "step", "horizon")}
    return shape | {"model": model, "options": json.dumps(options, sort_keys=True), "draws": sample_draws()}


def check_recipe(saved: dict[str, Any], series: Series, model: str, options: dict[str, Any]) -> None:
    wanted, defaults = recipe(series, model, options), asdict(create_model(model, series).options)
    draws = wanted.pop("draws")
    if not np.allclose(saved.get("draws", draws), draws):
        raise WindechoError("this numpy draws other random numbers, so its readouts would not fit the reservoirs")
    # An option that was added since stood at its default.
    saved = saved | {"options": json.dumps(defaults | json.loads(saved["options"]), sort_keys=True)}
    if changed := [name for name, value in wanted.items() if saved.get(name) != value]:
        raise WindechoError(f"it was made for other settings: {', '.join(changed)}")
