"""Forecasts that take next to no work."""

import numpy as np
import pandas as pd

from benchmarks.accuracy.archive import Archive
from benchmarks.accuracy.cases import DAY, Case
from benchmarks.accuracy.refits import refits


def newest(case: Case, pairs: pd.DataFrame) -> np.ndarray:
    """The last reading before each issue time."""
    return _reading_at(case, case.position(pairs["issued"]) - 1)


def days_before(case: Case, pairs: pd.DataFrame, days: int) -> np.ndarray:
    """The reading at each step's time of day; 1 is the last such that had ended at the issue time."""
    back = (pairs["lead"] // DAY).to_numpy() + days
    return _reading_at(case, case.position(pairs["time"]) - back * (DAY // case.step))


def _reading_at(case: Case, positions: np.ndarray) -> np.ndarray:
    readings = case.readings[case.target].ffill().fillna(0).to_numpy()
    return np.where(positions < 0, 0, readings[positions.clip(0)])


def persistence(case: Case) -> pd.DataFrame:
    return _table(case, newest(case, case.scored))


def yesterday(case: Case) -> pd.DataFrame:
    return _table(case, days_before(case, case.scored, 1))


def reference(case: Case) -> pd.DataFrame:
    """For each lead, the least-squares line from the newest reading: it fades from persistence to the mean."""
    pairs, medians = case.pairs.assign(last=newest(case, case.pairs)), []
    pairs = pairs.assign(square=pairs["last"] ** 2, product=pairs["last"] * pairs["truth"])
    for known, due in refits(case, pairs):
        mean = pairs[known].groupby("lead")[["last", "truth", "square", "product"]].mean().loc[pairs["lead"][due]]
        slope = (mean["product"] - mean["last"] * mean["truth"]) / (mean["square"] - mean["last"] ** 2)
        medians.append(mean["truth"] + slope * (pairs["last"][due].to_numpy() - mean["last"]))
    return _table(case, np.concatenate(medians))


def own_forecast(case: Case) -> pd.DataFrame:
    return _table(case, Archive(case.folder / "vendor.csv").known(case.scored, "power"))


def _table(case: Case, medians: np.ndarray) -> pd.DataFrame:
    return case.scored[["issued", "time"]].assign(forecast=medians.clip(0, case.capacity))
