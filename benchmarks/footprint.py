"""What one site with weather costs a small machine: writes to the state folder, its size, memory, and stored points.

Each series starts with a month of scores. The daemon then runs a day with its night's training, a spell without
readings, and the hours in which these all arrive. The store is SQLite, which is given the same points as InfluxDB.
Linux only.

python -m benchmarks.footprint [--series 10min/120h]... [--silence 76h]
"""

import argparse
import logging
import re
import statistics
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from daemon.cycle.tracks import SiteTrack
from daemon.service.daemon import Daemon
from daemon.store import open_store
from daemon.store.databases.database import Points
from forecasting.backtest import backtest
from forecasting.durations import DAY, HOUR, format_time, parse_duration
from forecasting.simulation import SimulatedFarm
from forecasting.steps import Steps
from forecasting.weather import Weather
from tests.support.project import T0, Project, memory_of, tick_to
from tests.support.servers import Server, wait_for

SERIES = ("10min/24h", "10min/120h", "10min/240h", "15min/240h", "5min/240h")
HISTORY, SCORED = 365 * DAY, 31 * DAY


def warm_checkpoint(project: Project, steps: Steps, weather: Weather, end: int) -> None:
    """Saves the first site as it would be after a month of cycles. Only the last night's training is made."""
    site = project.settings.sites[0]
    track = SiteTrack(site, "power", (), project.folder / "state/checkpoints")
    forecaster, first = track.forecaster, end - SCORED
    weather = weather.known_at(end, steps.start)
    next(backtest(forecaster, steps, weather, first))
    for issued in range(first + site.step, end + 1, site.step):
        if issued % DAY == 0 or issued == first + site.step:
            recent = weather.known_at(issued + DAY, issued - 2 * DAY)
        forecaster.observe(steps.between(issued - site.step, issued))
        track.issue(forecaster.predict(recent), late=False, overdue=False)
        if issued == end - site.step:
            forecaster.retrain(steps.between(steps.start, issued), weather)
        if issued > end - site.horizon - DAY:  # so that the files are those of a running daemon
            track.save()


@contextmanager
def written_files() -> Iterator[list[int]]:
    """Collects their sizes. Every file of the state folder is written under another name, and then moved."""
    sizes, replace = [], Path.replace

    def counted(path: Path, target: Path) -> Path:
        sizes.append(path.stat().st_size)
        return replace(path, target)

    with patch.object(Path, "replace", counted):
        yield sizes


class Cycle(NamedTuple):
    written: int  # bytes, to the state folder
    held: int  # bytes, in it afterwards
    trained: bool  # it also saved the night's new model


def cycles(daemon: Daemon, folder: Path, times: range) -> list[Cycle]:
    found = []
    for issued in times:
        before = daemon.status.sites()[0].targets[0]
        with written_files() as written:
            tick_to(daemon, issued)
        after = daemon.status.sites()[0].targets[0]
        assert after.stored == issued
        held = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
        found.append(Cycle(sum(written), held, after.trainings != before.trainings))
    return found


def command_memory(project: Project, now: int) -> float:
    """The real command's peak in MB, after a cycle, a check, a scrape and its page. Trainings run apart."""
    with project.process("run", "--now", format_time(now)) as process:
        wait_for(lambda: f"cycle {format_time(now)}" in project.log)
        server = Server(re.search(r"serving (\S+)", project.log)[1].rstrip("/"))
        wait_for(lambda: b'runs_total{task="check"} 1' in server.request("GET", "/metrics").data)
        wait_for(lambda: server.request("GET", "/").status == 200)
        return memory_of(process.pid, peak=True)


def measure(folder: Path, series: str, silence: int) -> str:
    """A row of the table."""
    project = Project(folder, defaults='capacity = 30\nstep = "{}"\nhorizon = "{}"'.format(*series.split("/")))
    site = project.settings.sites[0]
    step, silent, back = site.step, T0 + DAY, T0 + DAY + silence
    farm, end = SimulatedFarm(run_length=site.horizon), back + 4 * HOUR
    steps, weather = farm.steps(T0 - HISTORY, end + step, step), farm.weather(T0 - HISTORY, end + step)
    project.write("a", steps.between(steps.start, silent))
    with open_store(project.settings.store) as store:
        store.write_weather("a", weather)
    warm_checkpoint(project, steps, weather, T0)
    with project.daemon(T0) as daemon:
        tick_to(daemon, T0)
        database, write, points = daemon.store.database, daemon.store.database.write, []

        def counted(batch: Sequence[Points]) -> dict[int, str]:
            points.extend(len(each.times) for each in batch)
            return write(batch)

        with patch.object(database, "write", counted):
            usual = cycles(daemon, folder / "state", range(T0 + step, silent + 1, step))
        late = cycles(daemon, folder / "state", range(silent + step, back, step))
        project.write("a", steps.between(silent, steps.end))
        late += cycles(daemon, folder / "state", range(back, end, step))
    writes = (
        statistics.median(cycle.written for cycle in usual),
        *(max(cycle.written for cycle in spell if not cycle.trained) for spell in (usual, late)),
        max(cycle.written for cycle in usual + late if cycle.trained),
    )
    totals = (sum(cycle.written for cycle in usual), *(max(cycle.held for cycle in spell) for spell in (usual, late)))
    cells = [series, site.horizon // step, *(f"{size / 1e3:,.0f}" for size in writes)]
    cells += [*(f"{size / 1e6:.1f}" for size in totals), f"{command_memory(project, end):.0f}"]
    return "| " + " | ".join(map(str, [*cells, f"{sum(points):,}"])) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", action="append", metavar="STEP/HORIZON", help=f"by default {', '.join(SERIES)}")
    parser.add_argument("--silence", default="76h", help="without readings, in whole hours; forecasts wait for 72h")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    print(
        "| Series | Leads | kB a cycle: median | most | most with late readings | with a new model | MB a day "
        "| State, MB | with late readings | Memory, MB | Points a day |\n|---" + "|--:" * 10 + "|"
    )
    for series in options.series or SERIES:
        with tempfile.TemporaryDirectory() as scratch:
            print(measure(Path(scratch), series, parse_duration(options.silence)), flush=True)


if __name__ == "__main__":
    main()
