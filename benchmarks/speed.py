"""Training and backtest times beside LightGBM and reservoirpy, in one run. Needs requirements/benchmarks.txt.

The trees are those of `benchmarks.accuracy`, on one thread. So is each of windecho's trainings; with more cores, its
backtest trains there while the first issues forecasts. reservoirpy may use every core.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from reservoirpy import nodes
from threadpoolctl import threadpool_limits

from benchmarks.accuracy import trees
from benchmarks.accuracy.backtests import arguments
from benchmarks.accuracy.cases import Case, load_cases
from benchmarks.accuracy.features import features
from benchmarks.accuracy.refits import refits
from benchmarks.options import parser
from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import load
from forecasting.durations import DAY
from forecasting.forecaster import Forecaster
from forecasting.models.echo.ridge import FOLDS, fit_ridge
from forecasting.models.lags import ahead
from forecasting.models.reservoir import Reservoir, recurrent_weights
from forecasting.simulation import SimulatedFarm
from forecasting.training import Nights

NIGHTS = 5


def seconds(work: Callable[[], object], repeats: int = 1, threads: int | None = 1) -> float:
    """The shortest of some runs."""
    times = []
    for _ in range(repeats):
        with threadpool_limits(threads):
            began = time.perf_counter()
            work()
            times.append(time.perf_counter() - began)
    return min(times)


def report(work: str, ours: float, peer: str, theirs: float) -> None:
    ratio = f"{theirs / ours:.1f} times faster" if ours < theirs else f"{ours / theirs:.1f} times as long"
    print(f"| {work} | {ours:.3g} s | {peer}, {theirs:.3g} s | {ratio} |", flush=True)


def whole_backtests(case: Case, cores: int) -> None:
    """Each side starts from the files."""
    theirs = seconds(lambda: trees.trees(replace(case)), 2)
    peer = f"LightGBM's {len([*refits(case, case.pairs)])} refits"
    for every, count in (("30d", cores), ("1d", cores), ("1d", 1)):
        with tempfile.TemporaryDirectory() as out:
            flags = [*arguments(case, count), f"--retrain-every={every}", f"--out={out}"]
            command = [Path(sys.executable).with_name("windecho"), *flags]
            ours = seconds(partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL), threads=None)
        report(f"The backtest of {case.title}, `--retrain-every {every} --cores {count}`", ours, peer, theirs)


def nightly_training(case: Case) -> None:
    (pairs,) = trees.lead_ranges(case)
    pairs = pairs[next(refits(case, pairs))[0] & pairs["learned"]]
    theirs = seconds(partial(trees.fit, case, features(case, pairs, own_forecast=False), pairs["truth"].to_numpy()), 3)

    files = {"readings": case.folder / "readings.csv", "weather": [str(case.folder / "weather.csv")]}
    sizes = {"capacity": case.capacity, "step": f"{case.minutes}min", "horizon": f"{case.sale.notice + 24}h"}
    series, steps, weather = load(SeriesOptions(**files, **sizes))
    forecaster, start = Forecaster(series), Nights().last(int(case.first_issue.timestamp()), series.step)
    histories = (steps.known_at(start + night * DAY, 0) for night in range(NIGHTS + 1))
    _, *nights = (seconds(partial(forecaster.retrain, history, weather)) for history in histories)
    peer = f"one LightGBM fit at {len(trees.levels(case))} levels"
    report(f"A night's whole training, the mean of {NIGHTS}", fmean(nights), peer, theirs)


def reservoir_and_ridge() -> None:
    power, count = SimulatedFarm(capacity=1).steps(0, 366 * DAY).column("power"), 365 * 48
    angle = 2 * np.pi * np.arange(count) / 48
    inputs, targets = np.column_stack([power[:count], np.sin(angle), np.cos(angle)]), ahead(power, 48)[:count]
    drive = np.random.default_rng(0).uniform(-0.5, 0.5, (3, 200)).astype(np.float32)
    weights = recurrent_weights(200, 0.1, 0.9, 0)
    reservoir = Reservoir(weights, drive, np.zeros(200, np.float32), np.full(200, 0.3, np.float32))
    assert np.abs(reservoir.run_long(inputs) - reservoir.run(inputs)).max() < 0.002
    peer = nodes.Reservoir(200, lr=0.3, sr=0.9, input_scaling=0.5, input_connectivity=1.0, seed=0)
    peer.initialize(inputs)

    def ours() -> None:
        folds = np.arange(count) * FOLDS // count
        fit_ridge(reservoir.run_long(inputs), targets, np.ones(count), folds, np.array([10.0]))

    def theirs() -> None:
        nodes.Ridge(10.0).fit(peer.run(inputs), targets)

    # In turns, so that a slow spell of the machine does not fall on one side alone.
    own, other = np.min([(seconds(ours), seconds(theirs, threads=None)) for _ in range(10)], axis=0)
    report("200 neurons over a year of half-hours, and a ridge readout", own, "reservoirpy", other)


def main() -> None:
    options = parser(__doc__).parse_args()
    case = replace(load_cases(options.data)["longyuan01"], own_forecast=False)
    print("| Work | windecho | Beside | Ratio |\n|---|--:|---|--:|")
    whole_backtests(case, options.cores or os.cpu_count())
    nightly_training(case)
    reservoir_and_ridge()


if __name__ == "__main__":
    main()
