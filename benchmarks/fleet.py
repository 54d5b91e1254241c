"""A thousand sites against a real InfluxDB: a cycle beside its bare reads and writes, memory, and retraining.

One simulated site is trained on a year and run for a month. Its checkpoint is then copied for every site, since a
thousand first trainings would take too long. Linux only.

python -m benchmarks.fleet [--sites 1000] [--weather] [--profile FILE]
"""

import argparse
import cProfile
import logging
import multiprocessing
import os
import re
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from daemon.checkpoints.checkpoint import safe_name
from daemon.jobs.daemon import Daemon
from daemon.serve import start_server
from daemon.store import open_store
from forecasting.durations import DAY, HOUR, MINUTE, format_time
from forecasting.readings import Readings
from forecasting.readings.tail import REVISION
from forecasting.simulation import SimulatedFarm
from forecasting.weather import CONTEXT
from tests.support.project import T0, Project, memory_of, tick_to
from tests.support.proxy import Answer, FaultProxy, Request
from tests.support.servers import Influx, Server, influxd, wait_for

STEP, HISTORY = 30 * MINUTE, 365 * DAY
START = T0 - 90 * MINUTE  # of the checkpoints
WARM_UP, TIMED, NIGHT = [START + STEP, START + 2 * STEP], range(T0, T0 + 2 * HOUR, STEP), T0 + 2 * HOUR
RETRAINED = 30  # sites that have the whole history, and whose training is timed


class Recorder(FaultProxy):
    """Keeps the writes, so that the same bytes can be sent bare."""

    def __init__(self, upstream: str) -> None:
        super().__init__(upstream)
        self.writes: list[bytes] = []

    def answer(self, request: Request) -> Answer | None:
        self.writes += [request.body] * (request.path == "/write")
        return super().answer(request)


def connect(url: str, database: str) -> str:
    return f'url = "{url}"\ndatabase = "{database}"'


def build(folder: Path, influx: Influx, count: int, long: int, weather: bool) -> Project:
    """`long` of the sites have a year of history, and the others what a cycle reads."""
    tables = "".join(f'[[site]]\nname = "s{number}"\n' for number in range(count))
    project = Project(folder, tables, store=connect(influx.url, influx.database()), defaults="capacity = 30")
    settings, farm = project.settings, SimulatedFarm()
    with open_store(settings.store) as store:
        for first, sites in ((T0 - HISTORY, settings.sites[:long]), (T0 - 2 * DAY, settings.sites[long:])):
            steps, runs = farm.steps(first, NIGHT + HOUR), farm.weather(first, NIGHT + HOUR)
            for site in sites:
                store.write_readings(site, Readings(steps.times, steps.columns))
                if weather:
                    store.write_weather(site.name, runs)
    return project


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, float]:
    """Seconds on the wall and of this process's CPU."""
    wall, cpu = time.perf_counter(), time.process_time()
    work(*arguments)
    return time.perf_counter() - wall, time.process_time() - cpu


def bare_cycle(influx: Influx, database: str, twin: str, writes: list[bytes], issued: int) -> None:
    """The replies are not parsed, and the lines come ready made."""
    queries = (
        f"SELECT * FROM scada WHERE time >= {issued - REVISION - STEP}s AND time < {issued}s GROUP BY site",
        f"SELECT * FROM wind_weather WHERE time >= {issued - CONTEXT}s AND time <= {issued + DAY + CONTEXT}s",
    )
    for query in queries:
        assert influx.request("GET", "/query", fields={"db": database, "q": query, "epoch": "s"}).status == 200
    for body in writes:
        assert influx.request("POST", f"/write?db={twin}&precision=s", body=body).status == 204


def measure(project: Project, influx: Influx, retrain: bool, profile: str | None) -> dict[str, Any]:
    """Runs in a process of its own, for its memory."""
    logging.disable(logging.WARNING)
    database, twin, cycles, bare = project.settings.store.database, influx.database(), [], []
    with Recorder(influx.url) as recorder:
        project.configure(store=connect(recorder.url, database))
        with project.daemon(START, in_process=False) as daemon:
            found = {"start": timed(tick_to, daemon, START)[0]}
            tick_to(daemon, WARM_UP[0])  # it makes the series
            recorder.writes.clear()
            tick_to(daemon, WARM_UP[1])
            project.configure(store=connect(influx.url, database))
            daemon.reload(project.settings)
            daemon.tick()
            bare_cycle(influx, database, twin, recorder.writes, START)
            for issued in TIMED:
                bare.append(timed(bare_cycle, influx, database, twin, recorder.writes, issued)[0])
                if profile and issued == TIMED[-1]:
                    with cProfile.Profile() as profiler:
                        tick_to(daemon, issued)
                    profiler.dump_stats(profile)
                else:
                    cycles.append(timed(tick_to, daemon, issued))
                assert {site.targets[0].stored for site in daemon.status.sites()} == {issued}
            found["wall"], found["cpu"] = map(statistics.median, zip(*cycles, strict=True))
            found |= {"bare": statistics.median(bare), "scrape": scrape(daemon)}
            found |= night(daemon) if retrain else {}
    return found | {"memory": memory_of(os.getpid(), peak=True)}


def scrape(daemon: Daemon) -> float:
    server = start_server("127.0.0.1:0", daemon.status)
    seconds, _ = timed(Server(server.url).request, "GET", "/metrics")
    server.stop()
    return seconds


def night(daemon: Daemon) -> dict[str, float]:
    """Sites are trained in their order, so the first to finish are those with the whole history."""
    tick_to(daemon, NIGHT)
    started = time.perf_counter()
    cycle, _ = timed(tick_to, daemon, NIGHT + STEP)

    def trained() -> bool:
        daemon.tick()
        verdicts = [site.targets[0].last_training for site in daemon.status.sites()[:RETRAINED]]
        assert not any(verdict.outcome in ("failed", "too_little_history") for verdict in verdicts), verdicts
        return all(verdict.until == NIGHT for verdict in verdicts)

    wait_for(trained, 900)
    worker = max(memory_of(process.pid, peak=True) for process in multiprocessing.active_children())
    return {"training": (time.perf_counter() - started) / RETRAINED, "night_cycle": cycle, "worker": worker}


def one_site_memory(project: Project) -> float:
    """Of the real command, after a cycle, a scrape and a look at the site's page."""
    with project.process("run", "--now", format_time(T0)) as process:
        wait_for(lambda: f"cycle {format_time(T0)}" in project.log)
        server = Server(re.search(r"serving (\S+)", project.log)[1].rstrip("/"))
        for path in ("/metrics", "/"):
            wait_for(lambda: server.request("GET", path).status == 200)  # noqa: B023
        return memory_of(process.pid, peak=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--weather", action="store_true", help="give each site a 48 h weather run every 6 h")
    parser.add_argument("--profile", metavar="FILE", help="profile the fleet's last cycle")
    options = parser.parse_args()
    results = {}
    with tempfile.TemporaryDirectory() as scratch, influxd(Path(scratch, "influx")) as influx:
        template = build(Path(scratch, "one"), influx, 1, 1, options.weather)
        template.replay(START - 31 * DAY, START)
        for count in (options.sites // 10, options.sites):
            whole = count == options.sites
            project = build(Path(scratch, str(count)), influx, count, RETRAINED * whole, options.weather)
            for site in project.settings.sites:
                copy = project.folder / f"state/checkpoints/{safe_name(site.name)}-power"
                shutil.copytree(template.checkpoint("s0"), copy)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                results[count] = found = pool.submit(
                    measure, project, influx, whole, whole and options.profile
                ).result()
            print(
                f"{count} sites: cycle {found['wall']:.2f} s ({found['cpu']:.2f} s of the daemon's CPU), "
                f"bare {found['bare']:.2f} s, ratio {found['wall'] / found['bare']:.1f}; {found['memory']:.0f} MB; "
                f"scrape {found['scrape']:.2f} s; restart {found['start']:.1f} s",
                flush=True,
            )
        memory = one_site_memory(template)
    few, all_ = results.values()
    print(f"ten times the sites: {all_['wall'] / few['wall']:.1f}x the time, {all_['cpu'] / few['cpu']:.1f}x the CPU")
    print(
        f"retraining: {all_['training']:.2f} s a site, so {all_['training'] * 1000 / MINUTE:.0f} min for 1,000; "
        f"a cycle meanwhile {all_['night_cycle']:.1f} s; a worker {all_['worker']:.0f} MB"
    )
    print(f"one site, running: {memory:.0f} MB")


if __name__ == "__main__":
    main()
