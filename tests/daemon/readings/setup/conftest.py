import re

import pytest

from daemon.health.checks.site import check_site
from daemon.readings.setup.draft import draft
from daemon.readings.setup.survey import Known, survey
from daemon.settings import load_settings
from daemon.settings.store_table import StoreSettings
from daemon.store import open_store
from forecasting.durations import DAY
from tests.support.collectors import CAPACITY, NOW, ZONE, arrived

AT_ONCE = '[daemon]\nwait = "0s"\nretrain_at = "12:00"'


class Database:
    """A database, with the settings that `init` or a test writes for it."""

    def __init__(self, folder, **store):
        folder.mkdir()
        self.config, self.connection = folder / "windecho.toml", StoreSettings(**store)

    def write(self, batch, since=0, until=NOW):
        with open_store(self.connection) as store:
            store.database.write_all(arrived(batch, since, until))
        return self

    def init(self, capacity=CAPACITY, timezone=ZONE, **known):
        known = Known(capacity, timezone, **known)
        with open_store(self.connection) as store:
            text = draft(self.connection, survey(store.farm, known, NOW), known)
        self.config.write_text(text.replace("# [daemon]", AT_ONCE), "utf-8")
        return self

    def configure(self, source, capacity=CAPACITY):
        store = draft(self.connection, None, Known()).split("[[site]]")[0].replace("# [daemon]", AT_ONCE)
        site = f'[[site]]\nname = "farm"\ncapacity = {capacity}\ntimezone = "{ZONE}"\nhorizon = "48h"'
        self.config.write_text(f"{store}{site}\n[site.source]\n{source}\n", "utf-8")
        return self

    def follow(self, advice):
        """Sets the keys that a message proposes, under the table that it names."""
        keys, table = re.search(r"set ((?:\w+ = .+?)+) under (\[[\w.]+\])", advice).groups()
        text, lines = self.config.read_text("utf-8"), keys.replace(" and ", "\n")
        self.config.write_text(
            text.replace(table, f"{table}\n{lines}") if table in text else f"{text}{table}\n{lines}\n", "utf-8"
        )

    @property
    def site(self):
        (site,) = load_settings(self.config).sites
        return site

    def problems(self):
        """What the running daemon would show, and any advice on the mapping."""
        with open_store(self.connection) as store:
            findings = check_site(store, self.site, NOW)
            return [f for f in findings if f.cause or f.level == "failed" or "[site.source" in f.text]

    def steps(self):
        with open_store(self.connection) as store:
            return store.steps([self.site], NOW - 7 * DAY, NOW)[self.site.name]


@pytest.fixture
def in_influx(tmp_path, influx):
    return lambda name="own": Database(tmp_path / name, url=influx.url, database=influx.database())


@pytest.fixture
def in_sqlite(tmp_path):
    return lambda name="own": Database(tmp_path / name, url=f"sqlite:{tmp_path}/{name}.db")
