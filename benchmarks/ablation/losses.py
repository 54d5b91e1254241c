"""A trial's losses, with the whole model and without each part."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.ablation.parts import PARTS, Part, Refit
from benchmarks.ablation.trials import Trial
from forecasting.backtest import backtest
from forecasting.durations import DAY
from forecasting.forecaster import Forecaster
from forecasting.models.echo import fitting, weather_model
from forecasting.series import STANDARD_LEVELS
from forecasting.training.job import Learner

WHOLE = "the whole model"
# What is reused from the whole model's run: its owner and name, up to which refit, and what tells its calls apart.
REUSED: list[tuple[Any, str, Refit, Callable[..., Any]]] = [
    (Learner, "learn", Refit.NOTHING, lambda _, history, *rest: history.end),
    (weather_model, "fit_weather_curve", Refit.COMBINATION, lambda _, __, past, feed, grid: (past.end, *feed[:2])),
    (fitting, "_reading_readouts", Refit.CURVES, lambda training_set, rows: (training_set._end, rows)),
]


def remembering(work: Callable[..., Any], key: Callable[..., Any]) -> Callable[..., Any]:
    results = {}

    def once(*arguments: Any) -> Any:
        if (known := key(*arguments)) not in results:
            results[known] = work(*arguments)
        return results[known]

    return once


def losses(data: Path, names: list[str], trial: Trial) -> list[dict[str, Any]]:
    series, steps, truth, weather, start = trial.inputs(data)
    reused = [(owner, name, refit, remembering(getattr(owner, name), key)) for owner, name, refit, key in REUSED]
    pause, rows = (trial.days if trial.group == "no readings" else 3) * DAY, []
    for name, part in ({WHOLE: Part(Refit.NOTHING, {})} | {name: PARTS[name] for name in names}).items():
        with ExitStack() as stack:
            for owner, attribute, refit, work in reused:
                if part.refit <= refit:
                    stack.enter_context(patch.object(owner, attribute, work))
            for target, value in part.patches.items():
                stack.enter_context(patch(target, value))
            end = start + trial.days * DAY - series.step
            forecasts = [*backtest(Forecaster(series), steps, weather, start, end, retrain_every=pause, warn=False)]
        if trial.group == "no readings":  # each run covers its own day
            forecasts = [forecast for forecast in forecasts if forecast.issued % DAY == 0]
        power = np.array([truth.between(f.issued, f.issued + series.horizon).column("power") for f in forecasts])
        miss = power.clip(0, series.ceiling)[..., None] - np.array([f.standard_quantiles for f in forecasts])
        levels, miss = np.array(STANDARD_LEVELS), miss / series.ceiling
        sums = np.nansum(np.maximum(levels * miss, (levels - 1) * miss), axis=(0, 1)) / series.leads
        scores = {"error": sums[STANDARD_LEVELS.index(0.5)], "pinball": sums.sum()}
        rows.append(trial._asdict() | {"part": name} | scores)
    return rows
