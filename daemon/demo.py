"""The real daemon on a fast clock, with a simulated farm in an embedded store that is thrown away afterwards."""

import json
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

from daemon.clock import Clock
from daemon.jobs.daemon import Daemon
from daemon.service import Service
from daemon.settings import load_settings
from daemon.settings.site import Site
from daemon.stores import Store, open_store
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.readings import Readings
from forecasting.simulation import SimulatedFarm

SITE = "simulated-farm"
FARM = SimulatedFarm()
START = parse_time("2025-03-10T09:00Z")
HISTORY = 60 * DAY
TRACK_RECORD = 30 * HOUR  # replayed first, so that every lead has a score at once
SPEED = 600  # a step every 3 s
_SETTINGS = f"""
[store]
url = "sqlite:demo.db"

[daemon]
state_dir = "state"
listen = {{listen}}

[[site]]
name = "{SITE}"
capacity = {FARM.capacity}
targets = ["power", "wind_speed"]
"""


def run_demo(listen: str, on_ready: Callable[[str], None]) -> None:
    """Runs until SIGINT or SIGTERM. `on_ready` gets the page's address."""
    with tempfile.TemporaryDirectory(prefix="windecho-demo-") as folder:
        path = Path(folder, "demo.toml")
        path.write_text(_SETTINGS.format(listen=json.dumps(listen)))
        settings, stopped = load_settings(path), threading.Event()
        with open_store(settings.store) as store:
            write_simulated(store, settings.sites[0], START - HISTORY, START)
            clock = Clock(START, SPEED)
            feeder = threading.Thread(target=feed, args=(store, settings.sites[0], START, clock, stopped))
            feeder.start()
            try:
                with Daemon(settings, clock, in_process=True) as daemon:
                    daemon.status.simulated = True
                    service = Service(daemon)
                    daemon.replay(START - TRACK_RECORD, START)
                    on_ready(service.url)
                    service.run()
            finally:
                stopped.set()
                feeder.join()


def write_simulated(store: Store, site: Site, start: int, end: int) -> None:
    steps = FARM.steps(start, end, site.step)
    store.write_readings(site, Readings(steps.times, steps.columns))
    if len(runs := FARM.weather(start, end)):
        store.write_weather(site.name, runs)


def feed(store: Store, site: Site, start: int, clock: Clock, stopped: threading.Event) -> None:
    """Plays the farm's SCADA system. Each step is written as it begins, so it is there for the cycle at its end."""
    while not stopped.wait(min(site.step / clock.speed / 20, 5)):
        if (end := (int(clock.now()) // site.step + 1) * site.step) > start:
            write_simulated(store, site, start, end)
            start = end
