"""Each case's peers, and their forecasts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.accuracy import trivial
from benchmarks.accuracy.cases import Case

TREES = "LightGBM"


def peers(case: Case) -> dict[str, Callable[[Case], pd.DataFrame]]:
    found = {"persistence": trivial.persistence, "yesterday": trivial.yesterday, "reference": trivial.reference}
    found[TREES] = _trees
    if case.poor_weather:
        found[f"{TREES} without the weather"] = lambda own: _trees(replace(own, weather=False))
    if case.own_forecast:
        found["the farm's forecast"] = trivial.own_forecast
        found[f"{TREES} with the farm's forecast"] = partial(_trees, own_forecast=True)
    return found


def peer_forecasts(case: Case, keep: Path) -> dict[str, pd.DataFrame]:
    """Those in `keep`, which gains any that it lacks."""
    folder, forecasts = keep / case.name / "peers", {}
    folder.mkdir(parents=True, exist_ok=True)
    for name, peer in peers(case).items():
        path = folder / (name.lower().replace("'", "").replace(" ", "-") + ".parquet")
        if not path.exists():
            peer(case).to_parquet(unfinished := path.with_suffix(".part"), index=False)
            unfinished.rename(path)
        forecasts[name] = pd.read_parquet(path)
    return forecasts


def _trees(case: Case, own_forecast: bool = False) -> pd.DataFrame:
    from benchmarks.accuracy.trees import trees  # kept forecasts can be scored without LightGBM

    return trees(case, own_forecast)
