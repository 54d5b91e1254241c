"""A year of Yalova's half-hourly cycles against a real InfluxDB, with faults, watching for anything that grows.

The daemon runs as it does in service, with worker processes, on a clock that is moved by hand. Kills fall in the first
and last months only, so that one process runs through the ten between and a leak would show.

python -m benchmarks.year [--data DIR] [--days 365]
"""

import itertools
import logging
import multiprocessing
import os
import resource
import signal
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.options import parser
from daemon.service.daemon import Daemon
from forecasting.durations import DAY, HOUR, MINUTE, format_time, parse_time
from tests.support.project import Project, memory_of, tick_to
from tests.support.proxy import FaultProxy
from tests.support.servers import influxd, wait_for

START, STEP = parse_time("2018-01-01"), 30 * MINUTE
FAULTS = (
    "down",
    "full disk",
    429,
    "worker killed",
    "partial",
    "clock back",
    "hang",
    "lost_reply",
    "clock forward",
    500,
)
FAULT_EVERY = 6  # days
KILL_DAYS = (10, 20, 25, 355)  # after every second one, the checkpoint is cut short as well


def store(url: str, database: str) -> str:
    return f'url = "{url}"\ndatabase = "{database}"\ntimeout = "5s"'


@contextmanager
def full_disk() -> Iterator[None]:
    """The kernel refuses every write to a file."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def suffer(fault: str | int, daemon: Daemon, proxy: FaultProxy, now: int) -> int:
    """Runs the cycles from `now`, which is 02:00, under a fault. Gives the time that it reached."""
    if fault == "full disk":
        with full_disk():
            for issued in range(now, now + 2 * HOUR, STEP):
                tick_to(daemon, issued)
    elif fault == "worker killed":
        tick_to(daemon, now)
        for worker in wait_for(multiprocessing.active_children):
            worker.kill()
    elif fault == "clock back":
        for daemon.clock.time in range(now - 5 * HOUR, now + 1, STEP):
            daemon.tick()
    elif fault != "clock forward":
        proxy.fault, proxy.only = fault, "/write" if fault in ("partial", "lost_reply", 429) else None
        for daemon.clock.time in (now, now + HOUR):
            daemon.tick()
        proxy.fault = None
    return now + 4 * HOUR


def live(project: Project, url: str, database: str, position: Any, end: int, report: Any) -> None:
    """The daemon's process."""
    logging.disable(logging.WARNING)  # errors tell why a cycle is missing
    with FaultProxy(url) as proxy:
        project.configure(store=store(proxy.url, database))
        with project.daemon(position.value, in_process=False) as daemon:
            while (now := position.value) <= end:
                day, clock = divmod(now - START, DAY)
                if clock == 2 * HOUR and day % FAULT_EVERY == 3:
                    report.put(("fault", fault := FAULTS[day // FAULT_EVERY % len(FAULTS)]))
                    now = suffer(fault, daemon, proxy, now)
                trainings = daemon.status.jobs()["training"].runs
                tick_to(daemon, now)
                position.value = now + STEP
                if (now - START) % DAY == 2 * HOUR:  # in service, half an hour passes here
                    if day in KILL_DAYS:
                        threading.Timer(day % 7 / 20, os.kill, [os.getpid(), signal.SIGKILL]).start()
                        position.value += 3 * HOUR
                    wait_for(lambda: daemon.tick() or daemon.status.jobs()["training"].runs > trainings)  # noqa: B023
                if clock == 12 * HOUR:
                    report.put(("sample", (day, *usage(project))))
            wait_for(lambda: daemon.tick() or not daemon.status.queued)


def usage(project: Project) -> tuple[float, int, float]:
    """Resident MB, open files and sockets, and the state folder's MB."""
    state = sum(path.stat().st_size for path in (project.folder / "state").rglob("*") if path.is_file())
    return memory_of(os.getpid()), len(list(Path("/proc/self/fd").iterdir())), state / 1e6


def main() -> None:
    flags = parser(__doc__, cores=False)
    flags.add_argument("--days", type=int, default=365)
    options = flags.parse_args()
    end, spawn = START + options.days * DAY - STEP, multiprocessing.get_context("spawn")
    position, report, started = spawn.RawValue("q", START), spawn.SimpleQueue(), time.monotonic()
    faults, samples = Counter[str | int](), []
    with tempfile.TemporaryDirectory() as scratch, influxd(Path(scratch, "influx")) as influx:
        database = influx.database()
        project = Project(Path(scratch), store=store(influx.url, database), defaults="capacity = 3.6")
        with project.process("import", "--site", "a", str(options.data / "yalova/readings.csv")) as importing:
            assert importing.wait() == 0, project.log
        for life in itertools.count():
            process = spawn.Process(target=live, args=(project, influx.url, database, position, end, report))
            process.start()
            process.join()
            if process.exitcode == 0:
                break
            assert process.exitcode == -signal.SIGKILL, f"the daemon failed at {format_time(position.value)}"
            faults["SIGKILL"] += 1
            if life % 2:
                faults["checkpoint cut short"] += 1
                os.truncate(project.checkpoint() / "head", 1000)
        leads = influx.query(database, "SELECT count(forecast) FROM wind_forecast GROUP BY lead")
        first = influx.query(database, "SELECT issued, late, model FROM wind_forecast WHERE lead = '30'")
    while not report.empty():
        kind, value = report.get()
        samples.append(value) if kind == "sample" else faults.update([value])

    cycles = list(range(START + STEP, end + 1, STEP))  # at START there is no reading yet, and so no forecast
    complete = [row["issued"] for row in first] == cycles and [row["count"] for row in leads] == [len(cycles)] * 48
    print(f"faults: {dict(faults)}")
    print(f"{len(first):,} of {len(cycles):,} cycles stored, {'all' if complete else 'NOT ALL'} with their 48 leads")
    if missing := sorted(set(cycles) - {row["issued"] for row in first}):
        print("missing:", *map(format_time, missing[:10]))
    print(f"{sum(row['late'] for row in first)} marked late; models: {dict(Counter(row['model'] for row in first))}")
    print("highest in each 30 days:\n  days  memory MB  open files  state MB")
    for month, group in itertools.groupby(samples, lambda sample: sample[0] // 30):
        _, memory, files, state = map(max, zip(*group, strict=True))
        print(f"{month * 30:5}+ {memory:10.0f} {files:11} {state:9.2f}")
    print(f"{time.monotonic() - started:.0f} s")
    raise SystemExit(not complete)


if __name__ == "__main__":
    main()
