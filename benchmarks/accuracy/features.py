"""What the trees are told about each pair of issue time and step. All of it was known at the issue time."""

import numpy as np
import pandas as pd

from benchmarks.accuracy.archive import Archive
from benchmarks.accuracy.cases import DAY, HOUR, Case
from benchmarks.accuracy.trivial import days_before, newest

REACH = 6  # hours of a run on either side of the step: runs often have the right wind at the wrong time


def features(case: Case, pairs: pd.DataFrame, own_forecast: bool) -> np.ndarray:
    """(pair, feature)"""
    columns = [(pairs["time"] - pairs["time"].dt.normalize()) / HOUR]
    # Half a day's notice leaves little in the readings, and a few hundred sales are too few to learn that from.
    if not (case.sale and case.sale.notice):
        columns += [pairs["lead"] / HOUR, *_from_readings(case, pairs)]
    if case.weather:
        weather = Archive(case.folder / "weather.csv")
        columns += [*weather.known(pairs).T, *_from_runs(weather, "wind_speed", pairs)]
        if not (case.sale and case.sale.notice):
            speed_now = weather.known(pairs.assign(time=pairs["issued"]), "wind_speed")
            columns += [speed_now, weather.known(pairs, "wind_speed") - speed_now]
    if own_forecast:
        columns += _from_runs(Archive(case.folder / "vendor.csv"), "power", pairs)
    return np.array(columns, np.float32).T


def _from_readings(case: Case, pairs: pd.DataFrame) -> list[np.ndarray]:
    last, filled = newest(case, pairs), case.readings.ffill()
    target, ended = filled.pop(case.target), case.position(pairs["issued"]) - 1
    if case.sale or case.midnight_only:  # with one issue a day, trees would take more for a calendar
        return [last, target.rolling(DAY).max().to_numpy()[ended]]  # the day's highest shows a standstill
    columns = [last]
    columns += [target.diff(steps).to_numpy()[ended] for steps in (1, 3)]
    columns += [target.rolling(span).mean().to_numpy()[ended] for span in (3 * HOUR, 12 * HOUR, DAY, 4 * DAY)]
    columns += [*filled.drop(columns=["temperature", "pressure"], errors="ignore").to_numpy()[ended].T]
    if "pressure" in filled:
        columns.append(filled["pressure"].diff(6 * HOUR // case.step).to_numpy()[ended])
    same_hour = np.array([days_before(case, pairs, days) for days in range(1, 15)])
    return [*columns, *(same_hour[:days].mean(axis=0) for days in (1, 5, 14))]


def _from_runs(runs: Archive, name: str, pairs: pd.DataFrame) -> list[np.ndarray]:
    near = {later: runs.known(pairs, name, later) for later in range(-REACH, REACH + 1)}
    for later in sorted(near, key=abs)[1:]:  # past a run's end, its last value stands
        near[later] = np.where(np.isnan(near[later]), near[later - np.sign(later)], near[later])
    columns = [near[later] for later in (-3, -2, -1, 0, 1, 2, 3)]
    for hours in (1, 3, REACH):
        window = [near[later] for later in range(-hours, hours + 1)]
        columns += [np.mean(window, axis=0), np.ptp(window, axis=0)]
    earlier = runs.known(pairs, name, age=12)
    return [*columns, (near[0] + np.where(np.isnan(earlier), near[0], earlier)) / 2]
