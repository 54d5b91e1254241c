"""A thousand sites against a real InfluxDB: a cycle beside its bare reads and writes, memory, and retraining.

One simulated site is trained on a year and run for a month. Its checkpoint is then copied for every site, since a
thousand first trainings would take too long. Each cycle's requests are recorded and then sent again bare, with nothing
parsed or encoded. Linux only.

python -m benchmarks.fleet [--sites 1000] [--sources 2] [--horizon 48h] [--retrain] [--profile FILE]
"""

import argparse
import cProfile
import logging
import math
import multiprocessing
import os
import pickle
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import IO, Any
from unittest.mock import patch
from urllib.parse import urlencode

import numpy as np
import urllib3

from benchmarks.footprint import HISTORY, command_memory, warm_checkpoint
from daemon.service.daemon import Daemon
from daemon.store import open_store
from daemon.store.checkpoints.checkpoint import safe_name
from daemon.store.databases.influx.client import Client, Reply
from daemon.store.ingest.reader import reading_points
from daemon.store.step_points import UnderstoodSteps
from daemon.store.weather_points import weather_points
from daemon.web import start_server
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.readings import Readings
from forecasting.readings.screened import StepState
from forecasting.simulation import SimulatedFarm
from forecasting.steps import Steps
from forecasting.weather import CONTEXT, Weather
from tests.support.project import T0, Project, memory_of, tick_to
from tests.support.servers import Influx, Server, influxd, wait_for

STEP = 30 * MINUTE
START, WARM_UP, NIGHT = T0 - 2 * STEP, T0 - STEP, T0 + 2 * HOUR  # the checkpoints are of START
# The kinds of cycle, each with its issue time and how many of six hours' twelve are like it.
TIMED = {"with new weather": (T0, 1), "on the half hour": (T0 + STEP, 6), "on the hour": (T0 + HOUR, 5)}
RETRAINED = 30  # sites that have the whole history, and whose training is timed


def simulate(sources: int, horizon: int) -> tuple[Steps, Weather]:
    """Each source has a run every 6 h, and errors of its own."""
    farm, period = SimulatedFarm(run_length=horizon + CONTEXT), (T0 - HISTORY, NIGHT + HOUR)
    runs, noise = farm.weather(*period), np.random.default_rng(0)
    speeds = [runs.column("wind_speed") * noise.lognormal(0, 0.1, len(runs)) for _ in range(sources)]
    parts = [replace(runs, columns=runs.columns | {"wind_speed": speed}) for speed in speeds]
    return farm.steps(*period), Weather.join([part.named(f"model{n}") if n else part for n, part in enumerate(parts)])


def fleet(folder: Path, influx: Influx, count: int, horizon: str) -> Project:
    tables = "".join(f'[[site]]\nname = "s{number}"\n' for number in range(count))
    store = f'url = "{influx.url}"\ndatabase = "{influx.database()}"'
    return Project(folder, tables, store=store, defaults=f'capacity = 30\nhorizon = "{horizon}"')


def fill(project: Project, template: Project, steps: Steps, weather: Weather, long: int) -> None:
    """`long` of the sites get the whole history, and the others what a cycle reads."""
    settings = project.settings
    recent = steps.between(START - DAY, steps.end), weather.known_at(steps.end, START - 2 * CONTEXT)
    newest = steps.between(START - STEP, START).column("power")
    with open_store(settings.store) as store:
        for number, site in enumerate(settings.sites):
            own, runs = (steps, weather) if number < long else recent
            points = reading_points(site, Readings(own.times, own.columns))
            store.database.write_all(points + weather_points(site.name, runs))
            copy = project.folder / f"state/checkpoints/{safe_name(site.name)}-power"
            shutil.copytree(template.checkpoint("s0"), copy, copy_function=os.link)  # no file is changed in place
        # Without this, the daemon would first store a month of steps for the dashboards.
        written = UnderstoodSteps(START - STEP, STEP, newest, np.array([StepState.FREE]))
        store.write_steps({(site.name, "power"): written for site in settings.sites})


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, float]:
    """Seconds on the wall and of this process's CPU."""
    wall, cpu = time.perf_counter(), time.process_time()
    work(*arguments)
    return time.perf_counter() - wall, time.process_time() - cpu


@contextmanager
def recording() -> Iterator[IO[bytes]]:
    """Gives a file of the requests to InfluxDB, which in memory would count as the daemon's."""
    request = Client.request
    with tempfile.TemporaryFile() as file:

        def recorded(client: Client, method: str, path: str, query: dict[str, str], body: bytes = b"") -> Reply:
            pickle.dump((method, path, query, body), file)
            return request(client, method, path, query, body)

        with patch.object(Client, "request", recorded):
            yield file


def send_bare(requests: IO[bytes], url: str, twin: str) -> dict[str, float]:
    """The writes go to the database `twin`, so that their points are new there too."""
    size, found = requests.tell(), dict.fromkeys(("bare", "requests", "read", "written"), 0.0)
    requests.seek(0)
    with urllib3.PoolManager(retries=False, timeout=120) as pool:
        while requests.tell() < size:
            method, path, query, body = pickle.load(requests)
            address = f"{url}{path}?{urlencode(query | {'db': twin} if path == '/write' else query)}"
            started = time.perf_counter()
            reply = pool.request(method, address, body=body or None)
            found["bare"] += time.perf_counter() - started
            assert reply.status < 300, reply.data
            found["requests"] += 1
            found["read"] += len(reply.data)
            found["written"] += len(body)
    return found


def cycle(daemon: Daemon, issued: int, url: str, twin: str, profile: str | None = None) -> dict[str, float]:
    """With the work that follows it: scores and the steps for the dashboards, whole and not in turns."""
    with recording() as requests, patch("daemon.service.daemon.RESCORING_SECONDS", math.inf):
        with cProfile.Profile() if profile else nullcontext() as profiler:
            wall, cpu = timed(tick_to, daemon, issued)
        if profiler:
            profiler.dump_stats(profile)
        assert {site.targets[0].stored for site in daemon.status.sites()} == {issued}
        return {"wall": wall, "cpu": cpu} | send_bare(requests, url, twin)


def describe(found: dict[str, float]) -> str:
    return (
        f"{found['wall']:.2f} s ({found['cpu']:.2f} s of the daemon's CPU), bare {found['bare']:.2f} s, "
        f"ratio {found['wall'] / found['bare']:.1f}; {found['requests']:.0f} requests, "
        f"{found['read'] / 1e6:.1f} MB read, {found['written'] / 1e6:.1f} MB written"
    )


def measure(project: Project, influx: Influx, options: argparse.Namespace) -> None:
    """Runs in a process of its own, for its memory."""
    logging.disable(logging.WARNING)
    twin, mean = influx.database(), {}
    with project.daemon(START, in_process=False) as daemon:
        print(f"restart: {timed(tick_to, daemon, START)[0]:.1f} s", flush=True)
        cycle(daemon, WARM_UP, influx.url, twin)  # it makes the series
        for kind, (issued, count) in TIMED.items():
            found = cycle(daemon, issued, influx.url, twin)
            mean = {name: mean.get(name, 0) + value * count / 12 for name, value in found.items()}
            print(f"a cycle {kind}: {describe(found)}", flush=True)
        for site in daemon.status.sites():
            assert len(site.targets[0].forecast.source_weights) == options.sources
        print(f"the mean cycle: {describe(mean)}")
        print(f"scrape: {scrape(daemon):.2f} s; peak memory: {memory_of(os.getpid(), peak=True):.0f} MB", flush=True)
        if options.profile:
            cycle(daemon, NIGHT - STEP, influx.url, twin, options.profile)
        if options.retrain:
            night(daemon)


def scrape(daemon: Daemon) -> float:
    server = start_server("127.0.0.1:0", daemon.status)
    seconds, _ = timed(Server(server.url).request, "GET", "/metrics")
    server.stop()
    return seconds


def night(daemon: Daemon) -> None:
    """Sites are trained in their order, so the first to finish are those with the whole history."""
    tick_to(daemon, NIGHT - STEP)
    tick_to(daemon, NIGHT)
    started = time.perf_counter()
    meanwhile, _ = timed(tick_to, daemon, NIGHT + STEP)

    def trained() -> bool:
        daemon.tick()
        verdicts = [site.targets[0].last_training for site in daemon.status.sites()[:RETRAINED]]
        assert not any(verdict.outcome in ("failed", "too_little_history") for verdict in verdicts), verdicts
        return all(verdict.until == NIGHT for verdict in verdicts)

    wait_for(trained, 900)
    worker = max(memory_of(process.pid, peak=True) for process in multiprocessing.active_children())
    each = (time.perf_counter() - started) / min(RETRAINED, len(daemon.status.sites()))
    print(
        f"retraining: {each:.2f} s a site, so {each * 1000 / MINUTE:.0f} min for 1,000; "
        f"a cycle meanwhile {meanwhile:.1f} s; a worker {worker:.0f} MB",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--sources", type=int, default=2, help="of weather, each with a run every 6 h")
    parser.add_argument("--horizon", default="48h")
    parser.add_argument("--retrain", action="store_true", help=f"also time the night's training of {RETRAINED} sites")
    parser.add_argument("--profile", metavar="FILE", help="profile one more cycle, on the half hour")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, influxd(Path(scratch, "influx")) as influx:
        template, alone, project = (
            fleet(Path(scratch, name), influx, count, options.horizon)
            for name, count in (("template", 1), ("alone", 1), ("fleet", options.sites))
        )
        steps, weather = simulate(options.sources, template.settings.sites[0].horizon)
        warm_checkpoint(template, steps, weather, START)
        fill(alone, template, steps, weather, 0)
        print(f"one site, running: {command_memory(alone, WARM_UP):.0f} MB", flush=True)
        fill(project, template, steps, weather, RETRAINED * options.retrain)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(measure, project, influx, options).result()


if __name__ == "__main__":
    main()
