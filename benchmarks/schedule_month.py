"""Runs October 2010 of farm1 through a real InfluxDB, with kills, outages and a receiver that fails.

Each day's schedule goes to a folder and to a URL. What arrives, and `windecho report`, are checked with pandas alone.

python -m benchmarks.schedule_month [--keep DIR]
"""

import io
import logging
import multiprocessing
import os
import random
import re
import shutil
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.options import parser
from forecasting.durations import DAY, HOUR, MINUTE, parse_time
from tests.support.command import windecho
from tests.support.project import Project
from tests.support.proxy import Answer, FaultProxy, LocalServer, Request
from tests.support.servers import Influx, influxd

ZONE, SHORT, OVER = "Europe/Berlin", 45, 15
START, END = parse_time("2010-09-30T00:00Z"), parse_time("2010-10-31T06:00Z")
DUE = START + 8 * HOUR  # 10:00 in Berlin
OUTAGES = [(DUE + 5 * DAY - 3 * HOUR, DUE + 5 * DAY + 4 * HOUR), (DUE + 17 * DAY - 20 * HOUR, DUE + 17 * DAY + HOUR)]
REFUSING = {2: 10 * MINUTE, 5: 20 * MINUTE, 9: 2 * HOUR, 21: 50 * MINUTE, 30: 15 * MINUTE}  # by day, from DUE on
KILL_IN_POST = (12, 25)  # days on which the daemon dies after the receiver has the file, before it hears so
SITE = f"""capacity = 1
step = "1h"
horizon = "48h"
timezone = "{ZONE}"
costs = {{ short = {SHORT}, over = {OVER}, currency = "EUR" }}
schedules = [{{ at = "10:00", url = "URL" }}, {{ name = "copy", at = "10:00", folder = "out" }}]"""
SPAWN = multiprocessing.get_context("spawn")


def is_down(now: int) -> bool:
    return any(start <= now < end for start, end in OUTAGES)


def run(project: Project, clock: Any) -> None:
    """The service's jobs in turn. The clock moves five minutes at a time, but not ahead of work that can be done."""
    logging.basicConfig(filename=project.folder / "log", level=logging.INFO)
    with project.daemon(clock.value) as daemon:
        while (now := clock.value) < END:
            daemon.clock.time = now  # type: ignore[attr-defined]
            daemon.tick()
            daemon.send_schedules()
            if is_down(now) or all((site.targets[0].stored or 0) > now - HOUR for site in daemon.status.sites()):
                clock.value += 5 * MINUTE
            time.sleep(0.01)


class Outage(FaultProxy):
    clock: Any

    def answer(self, request: Request) -> Answer | None:
        return None if is_down(self.clock.value) else self.forward(request)


class Trader(LocalServer):
    def __init__(self, clock: Any) -> None:
        super().__init__()
        self.clock, self.pid, self.refused, self.repeats = clock, 0, 0, 0
        self.taken: dict[str, tuple[int, bytes]] = {}  # by Idempotency-Key

    def answer(self, request: Request) -> Answer | None:
        day, after = divmod(self.clock.value - DUE, DAY)
        if after < REFUSING.get(day, 0):
            self.refused += 1
            return Answer(503) if day % 2 else None
        if (key := request.headers["Idempotency-Key"]) in self.taken:
            self.repeats += 1
            return Answer(200 if self.taken[key][1] == request.body else 422)
        self.taken[key] = self.clock.value, request.body
        if day in KILL_IN_POST:
            os.kill(self.pid, signal.SIGKILL)
        return Answer(200)


def run_with_kills(project: Project, clock: Any, trader: Trader) -> tuple[int, list[bytes]]:
    """Gives the number of kills, and the files that a reader took out of the folder."""
    draw, kills, files = random.Random(0), -1, []
    while clock.value < END:
        # Every other kill is aimed at the moment when a schedule is made.
        goal = clock.value + draw.randrange(2 * DAY)
        goal = goal - (goal - DUE) % DAY + DAY if kills % 2 else goal
        (process := SPAWN.Process(target=run, args=(project, clock))).start()
        trader.pid, kills = process.pid or 0, kills + 1
        while process.is_alive() and clock.value < goal:
            time.sleep(0.002)
            for path in sorted((project.folder / "out").glob("*.csv")):
                files.append(path.read_bytes())
                path.unlink()
        time.sleep(draw.uniform(0, 0.15))
        process.kill()
        process.join()
    return kills, files


def check_blocks(files: list[bytes], influx: Influx, database: str) -> pd.DataFrame:
    """All the files' rows. They must be the month's quarter hours, once each, at the stored 25% quantile."""
    blocks = pd.concat(pd.read_csv(io.BytesIO(content)) for content in files)
    quarters = pd.date_range("2010-10-01", "2010-11-01", freq="15min", tz=ZONE)
    assert [[*blocks["start"]], [*blocks["end"]]] == [
        [t.isoformat() for t in part] for part in (quarters[:-1], quarters[1:])
    ]
    blocks["hour"] = quarters[:-1].tz_convert("UTC").floor("h")
    stored = {
        (row["time"], row["issued"]): row["q25"]
        for row in influx.query(database, "SELECT q25, issued FROM wind_forecast")
    }
    for row in blocks.dropna(subset="issued").itertuples():
        assert abs(row.power - stored[row.hour.timestamp(), pd.Timestamp(row.issued).timestamp()]) < 1e-6
    return blocks


def check_report(blocks: pd.DataFrame, late: int, readings: Path, folder: Path) -> None:
    produced = pd.read_csv(readings, parse_dates=["time"], index_col="time")["power"].reindex(blocks["hour"]).to_numpy()
    error = blocks["power"].to_numpy() - produced
    expected = {
        "Blocks": len(error),
        "Scheduled (MWh)": blocks["energy"].sum(),
        "Produced (MWh)": produced.sum() / 4,
        "Typical deviation (NMAE)": 100 * np.abs(error).mean(),
        "With large ones weighing more (RMSE)": 100 * np.sqrt((error**2).mean()),
        "Scheduled too high by (bias)": 100 * error.mean(),
        "Blocks within 10%": 100 * (np.abs(error) <= 0.1).mean(),
        "Blocks within 15%": 100 * (np.abs(error) <= 0.15).mean(),
        "Cost": np.maximum(SHORT * error, -OVER * error).sum() / 4,
    }
    page = (folder / "a_day-ahead_2010-10.html").read_text()
    for name, value in expected.items():
        shown = re.search(re.escape(name) + r"</td><td>([-+\d,.]+)", page)[1].replace(",", "")  # type: ignore[index]
        print(f"{name}: {shown} in the report, {value:.4f} from the files")
        assert float(shown) == round(value, len(shown.partition(".")[2]))
    assert f"Of 31 schedules, {late} arrived late." in page
    assert np.abs(pd.read_csv(folder / "a_day-ahead_2010-10.csv")["deviation_energy"] + error / 4).max() < 2e-6


def main() -> None:
    arguments = parser(__doc__, cores=False)
    arguments.add_argument("--keep", type=Path, help="a folder for the report and the log")
    options, clock = arguments.parse_args(), SPAWN.RawValue("q", START)
    data = options.data / "gefcom2012/farm1"
    with (
        tempfile.TemporaryDirectory() as scratch,
        influxd(Path(scratch, "influx")) as influx,
        Outage(influx.url) as proxy,
        Trader(clock) as trader,
    ):
        database, proxy.clock = influx.database(), clock
        store = f'url = "{proxy.url}"\ndatabase = "{database}"'
        project = Project(Path(scratch, "farm"), store=store, defaults=SITE.replace("URL", trader.url))
        site = ("--config", project.config, "--site", "a")
        for files in ([data / "readings.csv"], ["--weather", data / "weather.csv"]):
            assert windecho("import", *site, *files).code == 0
        kills, from_folder = run_with_kills(project, clock, trader)
        assert windecho("report", *site, "--month", "2010-10", "--out", project.folder / "report").code == 0
        if options.keep:
            shutil.copytree(project.folder, options.keep, dirs_exist_ok=True)

        times, posted = zip(*trader.taken.values(), strict=True)
        late = sum(arrival > DUE + day * DAY + 30 * MINUTE for day, arrival in enumerate(times))
        print(f"{kills} kills. The folder got {len(from_folder)} files, and the receiver {len(posted)}: {late} late.")
        print(f"It refused {trader.refused} tries, and knew {trader.repeats} repeats by their key.")
        check_blocks(from_folder, influx, database)
        blocks = check_blocks(list(posted), influx, database)
        print("Blocks rest on:", dict(Counter(blocks["rests_on"])))
        check_report(blocks, late, data / "readings.csv", project.folder / "report")


if __name__ == "__main__":
    main()
