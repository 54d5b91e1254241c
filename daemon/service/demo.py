"""The real daemon on a fast clock, with a simulated farm in an embedded store that is thrown away afterwards."""

import json
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from daemon.runtime.clock import Clock
from daemon.service.daemon import Daemon
from daemon.service.service import Service
from daemon.settings import load_settings
from daemon.settings.site_table import Site
from daemon.store import Store
from daemon.store.limit_points import StoredLimit, limits_of
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.issuing.limits import limited
from forecasting.readings import Readings
from forecasting.simulation import SimulatedFarm

SITE = "simulated-farm"
FARM = SimulatedFarm(run_length=60 * HOUR)
START = parse_time("2025-05-29T09:00Z")
HISTORY = 40 * DAY
TRACK_RECORD = 50 * HOUR  # replayed first, so that there are scores at once, and yesterday's schedule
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
timezone = "Europe/Berlin"
horizon = "48h"

[[site.schedules]]
at = "09:30"
deadline = "90min"
folder = "schedules"
"""
_LIMITS = (
    StoredLimit("export", START - 22 * HOUR, START - 18 * HOUR, added=START - 3 * DAY, cap=5.0),
    StoredLimit("service", START + 21 * HOUR, START + 29 * HOUR, added=START - DAY, turbines_out=6, turbines=10),
)


class _DemoClock(Clock):
    """Stands still at the time that the replay sets, and starts running once the replay is over."""

    def __init__(self) -> None:
        super().__init__(START - TRACK_RECORD, speed=0)

    def move_to(self, time: int) -> None:
        self.start = time

    def let_go(self) -> None:
        super().__init__(self.start, SPEED)


def run_demo(listen: str, on_ready: Callable[[str], None]) -> None:
    """Runs until SIGINT or SIGTERM. `on_ready` gets the page's address."""
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="windecho-demo-")), "demo.toml")
        path.write_text(_SETTINGS.format(listen=json.dumps(listen)))
        settings, clock, stopped = load_settings(path), _DemoClock(), threading.Event()
        daemon = stack.enter_context(Daemon(settings, clock, in_process=True))
        daemon.status.simulated = True
        service = Service(daemon)
        for limit in _LIMITS:
            daemon.store.write_limit(SITE, limit)
        write_simulated(daemon.store, settings.sites[0], START - HISTORY, START)
        daemon.replay(START - TRACK_RECORD, START, on_cycle=clock.move_to, send_schedules=True)
        daemon.send_schedules()
        clock.let_go()
        feeder = threading.Thread(target=feed, args=(daemon.store, settings.sites[0], START, clock, stopped))
        feeder.start()
        stack.callback(feeder.join)
        stack.callback(stopped.set)
        on_ready(service.url)
        service.run()


def write_simulated(store: Store, site: Site, start: int, end: int) -> None:
    steps = FARM.steps(start, end, site.step)
    limits = limits_of(site, _LIMITS, start, end)
    power = limited(steps.column("power"), steps.times, site.step, limits) if len(steps) else steps.column("power")
    store.write_readings(site, Readings(steps.times, steps.columns | {"power": power}))
    if len(runs := FARM.weather(start, end)):
        store.write_weather(site.name, runs)


def feed(store: Store, site: Site, start: int, clock: Clock, stopped: threading.Event) -> None:
    """Plays the farm's SCADA system. Each step is written as it begins, so it is there for the cycle at its end."""
    while not stopped.wait(min(site.step / clock.speed / 20, 5)):
        if (end := (int(clock.now()) // site.step + 1) * site.step) > start:
            write_simulated(store, site, start, end)
            start = end
