"""Reading 1 Hz history from a real InfluxDB: time and memory, beside the same rows fetched whole and parsed.

python -m benchmarks.dense [--days 10]
"""

import argparse
import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from daemon.settings import Site
from daemon.settings.store_table import StoreSettings
from daemon.store import open_store
from forecasting.durations import DAY, parse_time
from forecasting.readings import Readings
from tests.support.servers import influxd

START = parse_time("2024-03-01")


def measure(name: str, days: int, work: Callable[[], object]) -> None:
    started = time.perf_counter()
    work()
    seconds = time.perf_counter() - started
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{name:<10} {days:>4} {seconds:>8.1f} {days * DAY / seconds:>10,.0f} {peak / 2**20:>9.0f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=10)
    days = parser.parse_args().days
    site, random = Site(name="farm", capacity=30), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder, influxd(Path(folder)) as server:
        store = open_store(StoreSettings(url=server.url, database="wind"))
        for day in range(days):
            columns = {name: random.uniform(0, 30, DAY).round(2) for name in ("power", "wind_speed", "wind_direction")}
            store.write_readings(site, Readings(START + day * DAY + np.arange(DAY), columns))
        query = {"db": "wind", "epoch": "s", "q": "SELECT * FROM scada GROUP BY site"}
        print("reader     days  seconds     rows/s  peak MiB")
        measure("windecho", 1, lambda: store.history(site, START, START + DAY))
        measure("windecho", days, lambda: store.history(site, START, START + days * DAY))
        measure("whole", days, lambda: json.loads(server.request("GET", "/query", fields=query).data))


if __name__ == "__main__":
    main()
