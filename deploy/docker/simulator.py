"""The demo profile: fills the database with a simulated farm and a track record, then keeps its readings coming.

python simulator.py SETTINGS FILE_TO_CREATE_ONCE_FILLED
"""

import sys
import tempfile
import threading
from pathlib import Path

from daemon.runtime.clock import Clock
from daemon.service.daemon import Daemon
from daemon.service.demo import HISTORY, SITE, feed, write_simulated
from daemon.settings import load_settings
from daemon.store import open_store
from forecasting.durations import DAY

TRACK_RECORD = 2 * DAY


def main(settings_file: Path, filled: Path) -> None:
    settings, clock = load_settings(settings_file), Clock()
    if [site.name for site in settings.sites] != [SITE]:
        sys.exit(f'the demo profile needs settings whose one site is "{SITE}", so that it touches no real farm')
    site = settings.sites[0]
    now = int(clock.now()) // site.step * site.step
    with open_store(settings.store) as store, tempfile.TemporaryDirectory() as scratch:
        write_simulated(store, site, now - HISTORY, now)
        own_state = settings.daemon.model_copy(update={"state_dir": Path(scratch)})
        with Daemon(settings.model_copy(update={"daemon": own_state}), clock, in_process=True) as daemon:
            daemon.replay(now - TRACK_RECORD, now, send_schedules=True)
        filled.touch()
        feed(store, site, now, clock, threading.Event())


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
