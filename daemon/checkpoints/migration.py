"""Checkpoints of formats 1 and 2, whose keys were paths such as "state/record/offsets", as today's snapshots.

The scores, the bands' calibration, the pending forecasts and the newest readings are kept. The model is left out, so
the site is trained again before its next cycle.
"""

import json
from dataclasses import asdict

import numpy as np

from daemon.checkpoints.packing import Entries
from forecasting.readings.screened import StepState
from forecasting.series import Series
from forecasting.snapshot import Snapshot


def upgrade(old: Entries, series: Series) -> Snapshot:
    """`series` stands in for the newest forecast's, of which only the levels were saved."""
    latest, state = _under("latest", old), _under("state", old)
    late, levels = latest.pop("late"), latest.pop("levels")
    record = _under("record", state)
    forecaster = _portfolio(state) if "errors" in state else _site(state)
    return {key: old[key] for key in ("inputs", "since", "newest_weather")} | {
        "latest": latest | {"series": asdict(series) | {"levels": levels}},
        "late": late,
        "forecaster": forecaster | {"record": record | {"days": _under("scores", record)}},
    }


def _site(state: Entries) -> Snapshot:
    recipe, watch, newest = state["recipe"], _under("watch", state), state["newest"]
    return {
        "recipe": recipe | {"options": json.loads(recipe["options"]), "draws": ()},
        "watch": watch and watch | {"wind_columns": watch["columns"]},
        "tail": _steps(_under("tail", state)),
        "newest_settled": newest and {"end": newest[0], "value": newest[1], "state": StepState.FREE},
        "flag_counts": state["flag_counts"],
    }


def _portfolio(state: Entries) -> Snapshot:
    errors, waiting, tail = state["errors"], _under("waiting", state), _steps(_under("recent", state))
    if errors.ndim == 2:  # format 1 had one agreement, with weather or without
        errors = np.stack([errors] * 2, axis=-1)
        waiting = {issued: np.pad(sums, ((0, 1), (0, 0))) for issued, sums in waiting.items()}
    states = tail["columns"].pop("held_back")
    tail["columns"]["unavailable"] = (states == StepState.UNAVAILABLE).astype(float)
    tail["columns"]["curtailed"] = (states == StepState.CURTAILED).astype(float)
    return {"shape": state["recipe"], "tail": tail, "errors": errors, "waiting": waiting}


def _steps(old: Entries) -> Snapshot:
    bounds = dict(zip(("start", "end", "step"), old["bounds"], strict=True))
    return bounds | {"columns": _under("columns", old), "flags": _under("flags", old)}


def _under(prefix: str, entries: Entries) -> Entries:
    return {key[len(prefix) + 1 :]: value for key, value in entries.items() if key.startswith(f"{prefix}/")}
