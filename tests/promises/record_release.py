"""Records the last of RELEASES. Its output is the promise, so run it only on that release's own code.

Add the release to installation.py, give it a folder with a settings file, and: python -m tests.promises.record_release
"""

import gzip
import json
import lzma
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting.durations import DAY, HOUR, parse_time
from forecasting.simulation import SimulatedFarm
from tests.promises import surface
from tests.promises.installation import FIRST, INPUTS, LAST_STORED, NEXT, QUEUED, RELEASES, Installation, scores
from tests.support.outside import vendor_runs
from tests.support.proxy import FaultProxy
from tests.support.servers import Influx, influxd

RELEASE = RELEASES[-1]


class Recorder(FaultProxy):
    written = b""

    def forward(self, request):
        if request.path == "/write" and request.body:
            self.written += request.body + b"\n"
        return super().forward(request)


def write_inputs():
    end = parse_time(NEXT)
    start = end - 33 * DAY
    for seed, site in enumerate(("north", "south")):
        steps = SimulatedFarm(seed).steps(start, end, HOUR)
        table = pd.DataFrame({"time": pd.to_datetime(steps.times, unit="s"), **steps.columns})
        if site == "north":  # a planned limit and a broken vane, so that their metrics are served
            limited = table.time.between("2024-03-29T20:00", "2024-03-29T22:00")
            table.loc[limited, "power"] = table.power.clip(upper=1)
            table.loc[table.time.between("2024-03-30T08:00", "2024-03-30T10:00"), "wind_direction"] = 500
        write_table(site, table)
    runs = SimulatedFarm(0, run_length=DAY).weather(start, end)
    times = {"issued": pd.to_datetime(runs.issued, unit="s"), "time": pd.to_datetime(runs.times, unit="s")}
    write_table("weather", pd.DataFrame(times | runs.columns))
    gfs = pd.DataFrame(times).assign(wind_speed=0.9 * runs.columns["wind_speed"] + np.sin(runs.times / 9e3) ** 2)
    write_table("gfs", gfs[gfs.issued.dt.hour == 0])
    vendor = vendor_runs(end - 10 * DAY, end, hours=range(1, 31))
    write_table("vendor", vendor.assign(**{name: pd.to_datetime(vendor[name], unit="s") for name in times}))


def write_table(name, table):
    """Earlier releases' records rest on the files that exist."""
    if not (file := INPUTS / f"{name}.csv.gz").exists():
        text = table.to_csv(index=False, float_format="%.2f")
        file.write_bytes(gzip.compress(text.encode(), mtime=0))


def write_json(name, values):
    (RELEASE.folder / f"{name}.json.xz").write_bytes(lzma.compress(json.dumps(values).encode()))


def replayed(installation):
    installation.with_inputs()
    with installation.process("replay", "--from", FIRST, "--to", LAST_STORED, "--send-schedules") as process:
        assert process.wait() == 0, installation.log
    return installation


def write_stored(scratch, influx):
    """Gives what the daemon serves when it goes on from there."""
    with Recorder(influx.url) as proxy:
        user = replayed(Installation(RELEASE, scratch / "influx", Influx(proxy.url)))
        write_json("answers-of-influxdb", user.answers())
    (RELEASE.folder / "influx.lines.xz").write_bytes(lzma.compress(proxy.written))

    user = replayed(Installation(RELEASE, scratch / "user"))
    write_json("answers-of-sqlite", user.answers())
    shutil.copytree(user.folder, scratch / "before")
    write_json("scores-of-the-store", scores(Installation(RELEASE, scratch / "before").serve(QUEUED[0])))

    (user.folder / "out").rename(user.folder / "away")
    (user.folder / "out").touch()  # no schedule gets out, so it waits in the ledger
    with closing(sqlite3.connect(user.folder / "wind.db")) as sql:
        sql.execute("BEGIN IMMEDIATE")  # no forecast gets in, so they wait in the queue
        with user.process("run", "--once", "--now", QUEUED[-1]) as process:
            assert process.wait() == 1, user.log
    (RELEASE.folder / "wind.db.xz").write_bytes(lzma.compress((user.folder / "wind.db").read_bytes()))
    shutil.rmtree(RELEASE.folder / "state-folder", ignore_errors=True)
    shutil.copytree(user.folder / "state", RELEASE.folder / "state-folder", ignore=shutil.ignore_patterns("*lock"))

    (user.folder / "out").unlink()
    (user.folder / "away").rename(user.folder / "out")
    replies = user.serve(NEXT)
    write_json("sent", user.sent())
    write_json("scores", scores(replies))
    queued = tuple(str(parse_time(time)) for time in QUEUED)
    write_json("queued", {key: forecast for key, forecast in user.forecasts().items() if key.endswith(queued)})
    return replies


def main(scratch, influx):
    write_inputs()
    replies = write_stored(scratch, influx)
    parts = {
        "commands": surface.commands(),
        "settings": surface.settings(),
        "python": surface.python(),
        "frames": surface.frames(),
        "routes": surface.routes(replies),
        "metrics": surface.served_metrics(replies),
        "files": surface.files(scratch / "out"),
        "measurements": surface.measurements(Installation(RELEASE, scratch / "empty", influx), influx),
    }
    (RELEASE.folder / "surface").mkdir(exist_ok=True)
    for name, lines in parts.items():
        (RELEASE.folder / f"surface/{name}.txt").write_text("".join(f"{line}\n" for line in dict.fromkeys(lines)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, influxd(Path(folder, "influxd")) as server:
        main(Path(folder), server)
