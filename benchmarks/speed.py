"""Training and backtest times beside reservoirpy and LightGBM, in one run. Needs requirements/benchmarks.txt.

The peers use every core. windecho trains on one; its backtest trains on a second while the first issues forecasts.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np
from reservoirpy import nodes
from threadpoolctl import threadpool_limits

from benchmarks.tidy import parser
from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import load
from forecasting.durations import DAY, parse_time
from forecasting.forecaster import Forecaster
from forecasting.models.echo.ridge import FOLDS, fit_ridge
from forecasting.models.lags import ahead
from forecasting.models.reservoir import Reservoir, recurrent_weights
from forecasting.series import Series
from forecasting.simulation import SimulatedFarm

START = "2013-04-23"
LEVELS = (0.5, 0.025, 0.975)


def seconds(work: Callable[[], object], repeats: int = 5, threads: int | None = None) -> float:
    """The shortest of some runs."""
    times = []
    for _ in range(repeats):
        with threadpool_limits(threads):
            began = time.perf_counter()
            work()
            times.append(time.perf_counter() - began)
    return min(times)


def report(work: str, ours: float, peer: str, theirs: float) -> None:
    print(f"| {work} | {ours:.3g} s | {peer} | {theirs:.3g} s | {theirs / ours:.1f} |", flush=True)


def reservoir_and_ridge() -> None:
    power = SimulatedFarm(capacity=1).steps(0, 366 * DAY).column("power")
    angle = 2 * np.pi * np.arange(365 * 48) / 48
    inputs, targets = (
        np.column_stack([power[: len(angle)], np.sin(angle), np.cos(angle)]),
        ahead(power, 48)[: len(angle)],
    )

    count, drive = len(inputs), np.random.default_rng(0).uniform(-0.5, 0.5, (3, 200)).astype(np.float32)
    weights = recurrent_weights(200, 0.1, 0.9, 0)
    reservoir = Reservoir(weights, drive, np.zeros(200, np.float32), np.full(200, 0.3, np.float32))
    states = reservoir.run(inputs)
    assert np.abs(reservoir.run_long(inputs) - states).max() < 0.002
    peer = nodes.Reservoir(200, lr=0.3, sr=0.9, input_scaling=0.5, input_connectivity=1.0, seed=0)
    peer.initialize(inputs)

    def fit(states: np.ndarray) -> None:
        fit_ridge(states, targets, np.ones(count), np.arange(count) * FOLDS // count, np.array([10.0]))

    def one_turn() -> list[float]:
        return [
            seconds(lambda: fit(reservoir.run_long(inputs)), threads=1),
            seconds(lambda: nodes.Ridge(10.0).fit(peer.run(inputs), targets)),
            seconds(lambda: reservoir.run_long(inputs), threads=1),
            seconds(lambda: ([chunk @ weights for chunk in states.reshape(-1, 24, 200)], joined.T @ joined), threads=1),
        ]

    # In turns, so that a slow spell of the machine does not fall on one side alone.
    joined = np.hstack([states, targets], dtype=np.float32)
    ours, theirs, running, products = np.min([one_turn() for _ in range(20)], axis=0)
    report("200 neurons over a year, and a ridge readout", ours, "reservoirpy", theirs)
    print(f"| Of that: the reservoir; the matrix products that both parts need | {running:.3g} s; {products:.3g} s |")


def enacel(data: Path, bench: Path) -> None:
    sys.path.insert(0, str(bench))
    peers = import_module("peers")
    table = peers.Table(peers.load_cases(bench / "cases.toml")["enacel"])
    past = np.flatnonzero(table.usable[: table.scored[0] - table.leads])
    trees = seconds(lambda: [peers.fit_trees(table, past, table.scored[:48], level) for level in LEVELS], 2)

    readings = data / "enacel/readings.csv"
    series, steps, _ = load(SeriesOptions(readings=readings, capacity=31.5))
    first, second = (steps.between(steps.start, parse_time(START) + days * DAY) for days in (0, 1))
    report("First training", seconds(lambda: Forecaster(series).retrain(first), threads=1), "LightGBM", trees)
    running = Forecaster(series)
    running.retrain(first)
    report("One night's retraining", seconds(lambda: running.training_job().run(second), threads=1), "LightGBM", trees)

    with tempfile.TemporaryDirectory() as out:
        words = ["backtest", str(readings), "--capacity", "31.5", "--from", START, "--out", out]
        command = [str(Path(sys.executable).with_name("windecho")), *words]
        ours = seconds(lambda: subprocess.run(command, check=True, capture_output=True), 1)
    refits = seconds(lambda: [table.roll(lambda a, b, q=level: peers.fit_trees(table, a, b, q)) for level in LEVELS], 1)
    report("The backtest command, 129 nights", ours, "LightGBM's five refits", refits)


def ten_times_the_history() -> None:
    farm, series = SimulatedFarm(), Series(capacity=30.0)
    short, long = (farm.steps(0, days * DAY) for days in (73, 730))
    times = [seconds(lambda steps=steps: Forecaster(series).retrain(steps), threads=1) for steps in (short, long)]
    report("First training on 73 days", times[0], "the same on 730 days", times[1])


def main() -> None:
    data = parser(__doc__).parse_args().data
    print("| Work | Time | Beside | Time | Ratio |\n" + "|---" * 5 + "|")
    reservoir_and_ridge()
    ten_times_the_history()
    enacel(data, data.parent / "bench")


if __name__ == "__main__":
    main()
