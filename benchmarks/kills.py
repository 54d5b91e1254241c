"""Kills a replay with SIGKILL at random moments, and compares what it stored with an unbroken run's.

python -m benchmarks.kills [--kills 200]
"""

import argparse
import logging
import multiprocessing
import random
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from daemon.cycle.training_task import TrainingTask
from daemon.store.checkpoints.checkpoint import Checkpoint
from daemon.store.outbox import Outbox
from forecasting.durations import DAY, MINUTE
from forecasting.forecaster import Forecaster
from tests.support.project import T0, Project
from tests.support.servers import Influx, influxd

PHASES = {
    "restoring": (Checkpoint, "load"),
    "forecasting": (Forecaster, "predict"),
    "queueing": (Outbox, "put"),
    "checkpointing": (Checkpoint, "save"),
    "delivering": (Outbox, "deliver"),
    "training": (TrainingTask, "__call__"),
}
STEP, SPAN = 30 * MINUTE, 365 * DAY  # the kills never let it get that far
FORK = multiprocessing.get_context("fork")  # so that no kill is spent on Python's imports


def replay_telling_phase(project: Project, phase: Any, reached: Any) -> None:
    def telling(number: int, method: Callable[..., Any]) -> Callable[..., Any]:
        def told(*arguments: Any) -> Any:
            phase.value = number
            try:
                return method(*arguments)
            finally:
                phase.value = -1

        return told

    for number, (owner, name) in enumerate(PHASES.values()):
        setattr(owner, name, telling(number, getattr(owner, name)))
    logging.basicConfig(filename=project.folder / "log")
    with project.daemon() as daemon:
        daemon.replay(T0, T0 + SPAN, lambda issued: setattr(reached, "value", issued))


def points(influx: Influx, database: str) -> list[dict[str, Any]]:
    names = ("wind_forecast", "wind_forecast_latest", "wind_warning")
    return [row for name in names for row in influx.query(database, f"SELECT * FROM {name} GROUP BY *")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    draw, phases = random.Random(options.seed), Counter[str]()
    with tempfile.TemporaryDirectory() as scratch, influxd(Path(scratch, "influx")) as influx:
        databases = influx.database(), influx.database()
        killed, unbroken = (
            Project(Path(scratch, name), store=f'url = "{influx.url}"\ndatabase = "{name}"', defaults="capacity = 30")
            for name in databases
        )
        for project in (killed, unbroken):
            project.fill(start=T0 - 30 * DAY, end=T0 + SPAN)
        reached = FORK.RawValue("q", T0)
        for _ in range(options.kills):
            phase = FORK.RawValue("i", -1)
            process = FORK.Process(target=replay_telling_phase, args=(killed, phase, reached))
            process.start()
            goal = reached.value + draw.randrange(8) * STEP
            while reached.value < goal and process.is_alive():
                time.sleep(0.005)
            time.sleep(draw.expovariate(1 / 0.05))
            assert process.is_alive(), "the replay ended by itself"
            process.kill()
            process.join()
            phases[[*PHASES, "reading or other"][phase.value]] += 1
        end = reached.value + DAY
        assert killed.replay(T0, end) == unbroken.replay(T0, end) == []
        found, expected = (points(influx, database) for database in databases)
        set_aside = killed.log.count("set aside")
    different = sum(a != b for a, b in zip(found, expected, strict=False)) + abs(len(found) - len(expected))
    print(f"{options.kills} kills over {(end - T0) / DAY:.0f} days of cycles:", dict(phases.most_common()))
    print(f"{len(expected):,} points in the unbroken run; {different} differ; {set_aside} checkpoints set aside")
    raise SystemExit(different > 0 or not expected)


if __name__ == "__main__":
    main()
