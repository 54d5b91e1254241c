"""The long-running process around the daemon: its schedule, its HTTP server, signals and systemd."""

import logging
import signal
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from daemon.runtime.logs import start_logging
from daemon.service.daemon import Daemon
from daemon.service.systemd import notify
from daemon.settings import load_settings
from daemon.web import start_server
from forecasting.durations import MINUTE
from forecasting.errors import WindechoError

log = logging.getLogger(__name__)
TICK = 1.0  # real seconds between looks for finished trainings, and for the end of an outage
WEATHER_EVERY = 10 * MINUTE  # how often it is checked whether a run is due
GIVE_WAY = 5.0  # real seconds that a site's check waits for the cycles, so that a long catch-up does not starve it
_NEED_RESTART = ("state_dir", "listen", "workers", "training_timeout")


class AfterPause(BaseTrigger):  # type: ignore[misc]
    """Fires a pause after the present, so that a jump of the system's clock leaves no missed runs to catch up."""

    def __init__(self, seconds: Callable[[], float]) -> None:
        self._seconds = seconds

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        return now + timedelta(seconds=self._seconds())


class Service:
    """Listens from its creation. `config` is the file that SIGHUP reads again."""

    def __init__(self, daemon: Daemon, config: Path | None = None) -> None:
        self._daemon, self._config = daemon, config
        self._first_settings = daemon.settings.daemon
        self._server = start_server(daemon.settings.daemon.listen, daemon.status, daemon)
        self.url = self._server.url
        self._between_ticks = threading.Event()
        self._stopping = self._reloading = False  # plain flags, since a signal handler must take no lock

    def run(self) -> None:
        """Until SIGTERM, SIGINT or `stop`."""
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
                signal.signal(number, self._on_signal)
        # A job that is late runs late, not never.
        scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True})
        now = datetime.now(UTC)
        scheduler.add_job(self._tick, AfterPause(self._until_tick), id="cycle", next_run_time=now)
        soon = now + timedelta(seconds=15)  # by when the sites are loaded
        scheduler.add_job(self._daemon.fetch_weather, AfterPause(lambda: WEATHER_EVERY), next_run_time=soon)
        scheduler.add_job(self._check, AfterPause(lambda: TICK))
        scheduler.add_job(self._daemon.send_schedules, AfterPause(lambda: TICK))
        scheduler.start()
        log.info("serving %s", self.url)
        notify("READY=1")
        try:
            self._supervise(scheduler)
        finally:
            notify("STOPPING=1")
            log.info("stopping")
            self._daemon.stop()
            scheduler.shutdown()
            self._server.stop()

    def stop(self) -> None:
        self._stopping = True

    def _tick(self) -> None:
        self._between_ticks.clear()
        try:
            self._daemon.tick()
        finally:
            self._between_ticks.set()

    def _check(self) -> None:
        self._daemon.check(give_way=lambda: self._between_ticks.wait(GIVE_WAY))

    def _until_tick(self) -> float:
        """Real seconds until the next cycle falls due by the daemon's clock, or TICK if that is sooner."""
        clock, due = self._daemon.clock, self._daemon.next_cycle()
        return TICK if due is None else min(max((due - clock.now()) / clock.speed, 0.01), TICK)

    def _on_signal(self, number: int, _: object) -> None:
        if number == signal.SIGHUP:
            self._reloading = True
        else:
            self.stop()

    def _supervise(self, scheduler: BackgroundScheduler) -> None:
        fed = 0.0
        while not self._stopping:
            if self._reloading:
                self._reloading = False
                self._reload()
            if time.monotonic() - fed >= TICK and self._daemon.status.healthy:
                fed = time.monotonic()
                notify("WATCHDOG=1")
            now = datetime.now(UTC)
            # APScheduler would sleep through the time by which the system's clock was set back.
            if scheduler.get_job("cycle").next_run_time > now + timedelta(seconds=5 * TICK):
                for job in scheduler.get_jobs():
                    job.modify(next_run_time=now)
            time.sleep(0.2)

    def _reload(self) -> None:
        if self._config is None:
            return
        notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        with self._daemon.status.running("reload") as problems:
            try:
                settings = load_settings(self._config)
            except WindechoError as error:
                problems.append(str(error))
                log.error("the running settings are kept: %s", error)
            else:
                start_logging(settings.daemon.log_format, settings.daemon.log_level)
                self._daemon.reload(settings)
                log.info("reloaded %s", self._config)
                for key in _NEED_RESTART:
                    if getattr(settings.daemon, key) != getattr(self._first_settings, key):
                        log.warning("the new %s takes effect at the next start", key)
        notify("READY=1")
