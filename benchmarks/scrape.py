"""How long a real Prometheus takes to scrape many sites, each with a full set of scores.

python -m benchmarks.scrape [--sites N]
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from daemon.web import start_server
from forecasting.backtest import backtest
from forecasting.durations import DAY
from forecasting.forecaster import Forecaster
from forecasting.simulation import SimulatedFarm
from tests.support.monitoring import ask, prometheus_config
from tests.support.servers import Server, prometheus, wait_for
from tests.support.statuses import ISSUED, SERIES, site, status_of


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sites", type=int, default=1000)
    forecaster, steps = Forecaster(SERIES, "reference"), SimulatedFarm().steps(ISSUED - 30 * DAY, ISSUED)
    *_, forecast = backtest(forecaster, steps, None, ISSUED - 2 * DAY)
    results = {"forecast": forecast, "scores": forecaster.scores(), "recent": forecaster.recent}
    sites = [site(f"farm-{number}", **results) for number in range(parser.parse_args().sites)]
    status = status_of(*sites)
    server = start_server("127.0.0.1:0", status)
    config = prometheus_config(server.url) | {"global": {"scrape_interval": "10s"}}  # the time-out is the default
    with tempfile.TemporaryDirectory() as folder, prometheus(Path(folder), config) as scraper:
        wait_for(lambda: time.sleep(1) or ask(scraper, "count_over_time(up[5m]) >= 2"))
        status.publish([replace(each) for each in sites])  # as a cycle does
        wait_for(lambda: time.sleep(1) or ask(scraper, "count_over_time(up[5m]) >= 3"))
        up, samples, seconds = (
            [float(value) for _, value in ask(scraper, f"{name}[5m]")[0]["values"]]
            for name in ("up", "scrape_samples_scraped", "scrape_duration_seconds")
        )
    print(f"{len(sites)} sites, {samples[-1]:.0f} series, {'no' if all(up) else 'a'} scrape failed")
    print(f"the very first, in which Prometheus creates the series: {seconds[0]:.2f} s")
    print(f"between cycles: {seconds[1]:.2f} s; after a cycle: {seconds[2]:.2f} s")
    started = time.perf_counter()
    Server(server.url).request("GET", "/")
    print(f"overview page: {time.perf_counter() - started:.2f} s")


if __name__ == "__main__":
    main()
