"""Enacel through the real commands, InfluxDB and Prometheus: do the scraped scores match the stored points?

python -m benchmarks.end_to_end [--data DIR]
"""

import re
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.options import parser
from forecasting.durations import DAY, parse_time
from tests.support.project import Project
from tests.support.servers import Influx, Server, influxd, prometheus, wait_for

CAPACITY, TURBINES, START, END = 31.5, 15, "2013-06-01", "2013-07-01"
WINDOWS = {"24h": DAY, "7d": 7 * DAY, "30d": 30 * DAY}
LEADS = {"30m": "30", "1h": "60", "6h": "360", "24h": "1440", "all": None}
Scores = dict[tuple[str, str, str], float]  # by score, lead and window


def scraped(server: Server) -> Scores:
    query = {"query": '{__name__=~"windecho_(nmae|mape)_ratio"}'}
    found = server.request("GET", "/api/v1/query", fields=query).json()["data"]["result"]
    labels = [series["metric"] for series in found]
    keys = [(label["__name__"].split("_")[1], label["lead"], label["window"]) for label in labels]
    return dict(zip(keys, (float(series["value"][1]) for series in found), strict=True))


def computed(influx: Influx, database: str) -> Scores:
    """Without the product's code. Steps with under 85% of the turbines are held back, and so scored apart."""
    forecasts = pd.DataFrame(influx.query(database, "SELECT forecast, lead FROM wind_forecast"))
    readings = pd.DataFrame(influx.query(database, "SELECT power, turbines_running FROM scada"))
    pairs = forecasts.merge(readings, on="time").query(f"turbines_running >= {0.85 * TURBINES}")
    pairs["power"] = pairs.power.clip(0, CAPACITY)
    pairs["error"] = (pairs.forecast - pairs.power).abs()
    scores, end = {}, parse_time(END)
    for window, length in WINDOWS.items():
        recent = pairs[pairs.time.between(end - length, end, inclusive="left")]
        for lead, minutes in LEADS.items():
            rows = recent[recent.lead == minutes] if minutes else recent
            scores["nmae", lead, window] = rows.error.mean() / CAPACITY
            scores["mape", lead, window] = (rows.error / rows.power)[rows.power >= 0.05 * CAPACITY].mean()
    return scores


def main() -> None:
    flags = parser(__doc__, cores=False)
    readings = flags.parse_args().data / "enacel/readings.csv"
    with tempfile.TemporaryDirectory() as scratch, influxd(Path(scratch, "influx")) as influx:
        database = influx.database()
        store = f'url = "{influx.url}"\ndatabase = "{database}"'
        project = Project(Path(scratch), '[[site]]\nname = "enacel"', store=store, defaults=f"capacity = {CAPACITY}")
        for command in (("import", "--site", "enacel", str(readings)), ("replay", "--from", START, "--to", END)):
            started = time.monotonic()
            with project.process(*command) as process:
                assert process.wait() == 0, project.log
            print(f"{command[0]}: {time.monotonic() - started:.0f} s")
        with project.process("run", "--now", END):
            address = wait_for(lambda: re.search(r"serving http://([\d.:]+)", project.log))[1]
            job = {"job_name": "windecho", "scrape_interval": "1s", "static_configs": [{"targets": [address]}]}
            with prometheus(Path(scratch, "prometheus"), {"scrape_configs": [job]}) as server:
                found = wait_for(lambda: scraped(server))
        expected = computed(influx, database)
    table = pd.DataFrame({"Prometheus": pd.Series(found), "computed": pd.Series(expected)})
    largest = (table.Prometheus - table.computed).abs().max(skipna=False)
    print(table.to_string(float_format="{:.5f}".format), f"\nlargest difference among {len(table)}: {largest:.1e}")
    raise SystemExit(not largest < 1e-4)


if __name__ == "__main__":
    main()
