"""A folder with a settings file and a store of simulated readings, and ways to run the daemon on it."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from daemon.runtime.clock import Clock
from daemon.service.daemon import Daemon
from daemon.settings import Settings, load_settings
from daemon.store import open_store
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.forecast import Forecast
from forecasting.readings import Readings
from forecasting.simulation import SimulatedFarm
from forecasting.steps import Steps
from tests.support.servers import wait_for
from tests.support.stores import read_forecasts

T0 = parse_time("2024-03-30")  # summer time starts in Europe a day later
WINDECHO = (sys.executable, "-c", "from daemon.cli import main; main()")
SQLITE = 'url = "sqlite:wind.db"'
QUICK = 'capacity = 30\nstep = "1h"\nhorizon = "6h"\nmodel = "reference"'
_FILE = """
[store]
{store}
[daemon]
listen = "127.0.0.1:0"
wait = "0s"
{daemon}
[defaults]
{defaults}
{tables}
"""


class HandClock(Clock):
    """Stands for the system's clock, and moves only when `time` is set."""

    def __init__(self, time: int) -> None:
        super().__init__()
        self.time = time

    def now(self) -> float:
        return self.time


class Project:
    def __init__(self, folder: Path, tables: str = '[[site]]\nname = "a"', **parts: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.config = folder, folder / "windecho.toml"
        self._parts = {"store": SQLITE, "daemon": "", "defaults": QUICK, "tables": tables}
        self.configure(**parts)

    def configure(self, **parts: str) -> None:
        """Replaces the keys of `store`, `daemon` or `defaults`, or the `tables` after them."""
        self._parts |= parts
        self.config.write_text(_FILE.format(**self._parts), "utf-8")

    @property
    def settings(self) -> Settings:
        return load_settings(self.config)

    def fill(self, *names: str, start: int = T0 - 20 * DAY, end: int = T0 + 4 * DAY) -> "Project":
        """Each site, by default all that are listed, gets the simulated farm whose seed is its place in the list."""
        settings = self.settings
        for seed, name in enumerate(names or [site.name for site in settings.sites]):
            self.write(name, SimulatedFarm(seed).steps(start, end, settings.site(name).step))
        return self

    def write(self, name: str, steps: Steps) -> None:
        with open_store(self.settings.store) as store:
            store.write_readings(self.settings.site(name), Readings(steps.times, steps.columns))

    def stored(self, name: str = "a", target: Any = "power", like: str | None = None) -> dict[int, Forecast]:
        """By issue time. A portfolio's are read with the settings of the site that it is `like`."""
        series = self.settings.site(like or name).series(target)
        with open_store(self.settings.store) as store:
            return {f.issued: f for f in read_forecasts(store, name, series, T0 - 40 * DAY, T0 + 40 * DAY)}

    def checkpoint(self, name: str = "a") -> Path:
        return next((self.folder / "state/checkpoints").glob(f"{name}-*-power"))

    def daemon(self, time: int = T0 + 400 * DAY, **options: Any) -> Daemon:
        return Daemon(self.settings, HandClock(time), **{"in_process": True} | options)

    def replay(self, start: int, end: int) -> list[str]:
        with self.daemon() as daemon:
            return daemon.replay(start, end)

    def once(self, time: int) -> list[str]:
        with self.daemon(time) as daemon:
            return daemon.once()

    @contextmanager
    def process(self, *arguments: str, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
        """The real command, whose output goes to `log`."""
        command = [*WINDECHO, *arguments, "--config", str(self.config)]
        with (self.folder / "log").open("ab") as log, subprocess.Popen(command, stderr=log, **options) as process:
            try:
                yield process
            finally:
                process.kill()

    @property
    def log(self) -> str:
        return (self.folder / "log").read_text()


def tick_to(daemon: Daemon, time: int) -> None:
    """Sets the hand clock, and ticks until every site has issued or failed at that time."""
    daemon.clock.time = time

    def arrived() -> bool:
        daemon.tick()
        targets = [target for site in daemon.status.sites() for target in site.targets]
        return bool(targets) and all(t.error or (t.forecast and t.forecast.issued == time) for t in targets)

    wait_for(arrived)


def hours(first: int, last: int) -> list[int]:
    """Issue times, from T0, both ends included."""
    return [T0 + hour * HOUR for hour in range(first, last + 1)]


def assert_same(found: dict[int, Forecast], expected: dict[int, Forecast], tolerance: float = 0) -> None:
    assert expected
    assert list(found) == list(expected)
    for issued, forecast in expected.items():
        assert found[issued].model == forecast.model
        for name, values in forecast.columns().items():
            np.testing.assert_allclose(found[issued].columns()[name], values, 0, tolerance, err_msg=f"{issued} {name}")


def memory_of(pid: int, peak: bool = False) -> float:
    """Resident MB of a process, on Linux."""
    fields = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(fields["VmHWM" if peak else "VmRSS"].split()[0]) * 1024 / 1e6
