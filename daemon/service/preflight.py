"""Tries the settings against the database, the weather service and the disk. No point is written."""

from pathlib import Path

from daemon.cycle.fleet import discover
from daemon.health.checks.site import check_site
from daemon.health.finding import Finding, Findings, tried
from daemon.market.transports.transport import transport_of
from daemon.runtime.whole_files import free_space
from daemon.settings import Settings
from daemon.settings.schedule_table import StandingSchedule
from daemon.store import Store, open_store
from daemon.store.databases.database import Database
from forecasting.durations import format_duration
from forecasting.errors import WindechoError

LITTLE_SPACE = 200 * 2**20  # bytes


def check(settings: Settings, now: int) -> Findings:
    yield from tried(_state_folder(settings.daemon.state_dir))
    for named in (*settings.sites, *settings.portfolios, *([settings.template] if settings.discover else ())):
        for standing in named.schedules:
            for finding in tried(_destination(standing)):
                yield finding._replace(text=f'site "{named.name}": schedule "{standing.name}": {finding.text}')
    with open_store(settings.store) as store:
        try:
            for database in dict.fromkeys([store.database, store.farm]):
                database.check_readable()
                yield Finding("ok", f"can read {database.name}")
        except WindechoError as error:
            yield Finding("failed", str(error))
            return
        yield from tried(_writing(store.database))
        yield from tried(_sites(settings, store, now))


def _state_folder(folder: Path) -> Findings:
    free = free_space(folder, "the state folder", "set state_dir under [daemon]")
    yield Finding("ok" if free > LITTLE_SPACE else "warning", f"the state folder {folder} has {free >> 20:,} MiB free")


def _destination(standing: StandingSchedule) -> Findings:
    yield Finding("ok", transport_of(standing).check(standing))


def _writing(database: Database) -> Findings:
    database.check_writable()
    yield Finding("ok", f"can write to {database.name}")


def _sites(settings: Settings, store: Store, now: int) -> Findings:
    sites = discover(settings, store).sites
    if (wait := settings.daemon.wait) >= min(site.step for site in sites):
        cure = "Late readings are used and scored when they come, so remove wait under [daemon]"
        yield Finding("warning", f"wait is {format_duration(wait)}, a step or more, so every forecast is late. {cure}")
    for site in sites:
        for finding in check_site(store, site, now, thorough=True):
            yield finding._replace(text=f'site "{site.name}": {finding.text}')
