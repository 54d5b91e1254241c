"""Checkpoints of earlier formats as today's snapshots.

The scores, the bands' calibration, the pending forecasts and the newest readings are kept. The model is left out, so
the site is trained again before its next cycle.
"""

import json
from dataclasses import asdict

import numpy as np

from daemon.store.checkpoints.packing import Entries
from forecasting.arrays import Floats
from forecasting.readings.screened import StepState
from forecasting.readings.tail import CORRECTION_WINDOW
from forecasting.retention import kept_leads, lead_pools
from forecasting.scoring.calibration import Basis
from forecasting.scoring.scorebook import pack_day
from forecasting.scoring.scores import TERMS
from forecasting.series import Series
from forecasting.snapshot import Snapshot


def up_to_date(snapshot: Snapshot) -> Snapshot:
    """From formats 3 to 6."""
    forecaster = snapshot["forecaster"]
    early = "pending" in forecaster["record"]
    if "recipe" in forecaster and (early or (forecaster["fitted"] and "hazards" not in forecaster["fitted"])):
        forecaster = forecaster | {"fitted": None, "last_training": None}
    return snapshot | {"forecaster": _with_record_of_format_5(forecaster) if early else forecaster}


def _with_record_of_format_5(forecaster: Snapshot) -> Snapshot:
    """Formats 3 and 4 had one array of pending forecasts, offsets for every lead, and plain sums."""
    forecaster, record = dict(forecaster), dict(forecaster["record"])
    recipe = forecaster.get("recipe")
    step, horizon = (recipe["step"], recipe["horizon"]) if recipe else forecaster["shape"][1:]
    series = Series("wind_speed", step=step, horizon=horizon)  # only its leads matter
    record["forecasts"] = _by_issue_time(record.pop("pending"), record["pending_start"], series)
    record["first_leads"], record["days"] = {}, {day: pack_day(sums) for day, sums in record["days"].items()}
    record["offsets"] = _pooled(record["offsets"], series)
    if not recipe:
        forecaster["waiting"] = {t: sums[:, kept_leads(series, int(t))] for t, sums in forecaster["waiting"].items()}
    return forecaster | {"record": record}


def _by_issue_time(pending: Floats, start: int, series: Series) -> dict[int, Floats]:
    """From (step, lead, field). Only the kept leads, as when they are scored from the store."""
    leads, tables, step = np.arange(pending.shape[1]), {}, series.step
    for first in range(1 - len(leads), len(pending)):
        inside = leads[(first + leads >= 0) & (first + leads < len(pending))]
        table = np.full(pending.shape[1:], np.nan, np.float32)
        table[inside] = pending[first + inside, inside]
        table = table[kept_leads(series, start + first * step)]
        if not np.isnan(table[:, 0]).all():
            tables[start + first * step] = table
    return tables


def _pooled(offsets: Floats, series: Series) -> Floats:
    pools = lead_pools(series.step, series.horizon).of_lead
    return np.stack([offsets[:, pools == pool].mean(axis=1) for pool in np.unique(pools)], axis=1)


def upgrade(old: Entries, series: Series) -> Snapshot:
    """To format 4 from formats 1 and 2, whose keys were paths such as "state/record/offsets".

    `series` stands in for the newest forecast's, of which only the levels were saved.
    """
    latest, state = _under("latest", old), _under("state", old)
    late, levels = latest.pop("late"), latest.pop("levels")
    _, end, _ = state["recent/bounds" if "errors" in state else "tail/bounds"]
    record = _record(_under("record", state), end, series)
    forecaster = _portfolio(state) if "errors" in state else _site(state)
    return {key: old[key] for key in ("inputs", "since", "newest_weather")} | {
        "latest": latest | {"series": asdict(series) | {"levels": levels}},
        "late": late,
        "forecaster": forecaster | {"record": record},
    }


def _record(old: Entries, end: int, series: Series) -> Snapshot:
    """The pending forecasts were a ring. Nothing was known of late forecasts, so all count as made on time."""
    start, offsets = end - CORRECTION_WINDOW, old["offsets"]
    pending = np.roll(old["pending"], -(start // series.step), axis=0)
    return {
        "pending_start": start,
        "pending": np.pad(pending, ((0, 0), (0, 0), (0, 1))),
        "offsets": np.pad(offsets, ((0, len(Basis) - len(offsets)), (0, 0), (0, 0))),
        "days": {
            day: np.pad(sums, ((0, 0), (0, 0), (0, TERMS - sums.shape[2])))
            for day, sums in _under("scores", old).items()
        },
        "first_issue": 0,
    }


def _site(state: Entries) -> Snapshot:
    recipe, watch, newest = state["recipe"], _under("watch", state), state["newest"]
    return {
        "recipe": recipe | {"options": json.loads(recipe["options"]), "draws": ()},
        "watch": watch and watch | {"wind_columns": watch["columns"]},
        "tail": _steps(_under("tail", state)),
        # The reading's state was not saved. The training finds it.
        "state": {"reading": newest and {"end": newest[0], "value": newest[1], "state": StepState.FREE}},
        "flag_counts": state["flag_counts"],
    }


def _portfolio(state: Entries) -> Snapshot:
    errors, waiting = state["errors"], _under("waiting", state)
    if errors.ndim == 2:  # format 1 had one agreement, with weather or without
        errors = np.stack([errors] * 2, axis=-1)
        waiting = {issued: np.pad(sums, ((0, 1), (0, 0))) for issued, sums in waiting.items()}
    return {"shape": state["recipe"], "errors": errors, "waiting": waiting}


def _steps(old: Entries) -> Snapshot:
    bounds = dict(zip(("start", "end", "step"), old["bounds"], strict=True))
    return bounds | {"columns": _under("columns", old), "flags": _under("flags", old)}


def _under(prefix: str, entries: Entries) -> Entries:
    return {key[len(prefix) + 1 :]: value for key, value in entries.items() if key.startswith(f"{prefix}/")}
