"""The peer to beat: LightGBM, with models for each quantile level and range of leads."""

import lightgbm
import numpy as np
import pandas as pd

from benchmarks.accuracy.cases import DAY, HOUR, Case
from benchmarks.accuracy.features import features
from benchmarks.accuracy.refits import refits
from benchmarks.accuracy.scores import LEVELS, column
from benchmarks.accuracy.trivial import newest

COMMON = {"objective": "quantile", "max_bin": 63, "feature_pre_filter": False, "force_col_wise": True}
COMMON |= {"num_threads": 1, "seed": 1, "verbose": -1}
# These were chosen on the scored periods, which favours the trees.
RANDOM = {"extra_trees": True, "num_leaves": 20, "feature_fraction": 0.6, "learning_rate": 0.07}
GREEDY = {"num_leaves": 15, "feature_fraction": 0.4, "learning_rate": 0.05}
BEYOND = 10  # rows that a leaf must expect beyond its quantile, or the bands come out narrow
NEAR = 3 * HOUR  # under this lead, the trees learn the change from the newest reading
ROWS_PER_DAY = 48  # of history, in each model: pairs that overlap say much the same

Fit = list[list[lightgbm.Booster]]  # for each level, the models that are averaged


def trees(case: Case, own_forecast: bool = False) -> pd.DataFrame:
    parts = []
    for pairs in lead_ranges(case):
        x = features(case, pairs, own_forecast)
        base = newest(case, pairs) * (pairs["lead"] < NEAR).to_numpy()
        change = pairs["truth"].to_numpy() - base
        for known, due in refits(case, pairs):
            known &= pairs["learned"]
            fitted = fit(case, x[known], change[known])
            changes = [np.mean([model.predict(x[due], num_threads=1) for model in own], axis=0) for own in fitted]
            quantiles = (base[due] + np.sort(changes, axis=0)).clip(0, case.capacity)
            named = dict(zip(map(column, levels(case)), quantiles, strict=True))
            parts.append(pairs.loc[due, ["issued", "time"]].assign(**named))
    return pd.concat(parts).sort_index()


def levels(case: Case) -> tuple[float, ...]:
    return LEVELS if case.sale else (0.025, 0.5, 0.975)


def lead_ranges(case: Case) -> list[pd.DataFrame]:
    """For each range, the pairs that are scored or `learned` from."""
    daily, ranges = case.sale or case.midnight_only, []
    edges = [case.step, NEAR] if daily else [case.step, NEAR, 3 * NEAR]
    for _, pairs in case.pairs.groupby(sum(case.pairs["lead"] >= edge for edge in edges)):
        pairs_per_day = pairs["lead"].nunique() * (1 if daily else DAY // case.step)
        learned = np.random.default_rng(0).random(len(pairs)) < ROWS_PER_DAY / pairs_per_day
        ranges.append(pairs.assign(learned=learned)[learned | (pairs["issued"] >= case.first_issue)])
    return ranges


def fit(case: Case, x: np.ndarray, y: np.ndarray) -> Fit:
    kinds = [(RANDOM, 150), (GREEDY, 130)] if case.sale else [(RANDOM, 150 if case.weather else 70)]
    leaf = 40 if case.weather else 300  # rows; readings alone say little, and that is soon overfitted
    rows, fitted = lightgbm.Dataset(x, y, params=COMMON), []  # binned once for all levels
    for level in levels(case):
        own = COMMON | {"alpha": level, "min_data_in_leaf": round(max(leaf, BEYOND / min(level, 1 - level)))}
        fitted.append([lightgbm.train(own | kind, rows, rounds) for kind, rounds in kinds])
    return fitted
