import shutil
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from daemon.settings import Site
from daemon.settings.store_table import StoreSettings
from daemon.store import SiteForecast, StoreError, open_store
from daemon.store.databases.sqlite import FORMAT, SQLite
from forecasting.series import Series
from tests.support.stores import T0, forecast, points, read_forecasts

SITE = Site(name="hill", capacity=30)


def opened(file):
    return open_store(StoreSettings(url=f"sqlite:{file}"))


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_store_of_each_format_version_is_read_and_written(tmp_path, version):
    file = shutil.copy(Path(__file__).with_name(f"format-{version}.db"), tmp_path)
    series = Series(capacity=30, horizon=3600)
    with opened(file) as store:
        assert store.history(SITE, T0 - 3600, T0).columns["power"].tolist() == [12.5, 14]
        assert store.weather([SITE], T0, T0)["hill"].columns["wind_speed"].tolist() == [8, 9]
        store.write_forecasts([SiteForecast("hill", forecast(T0 + 1800, series))])
        old, new = read_forecasts(store, "hill", series, T0, T0 + 3600)
    assert (old.median.tolist(), old.model, old.warnings) == ([13, 20], "echo", {("ramp", 3600): 0.25})
    assert new.issued == T0 + 1800


@pytest.mark.parametrize(
    ("statement", "message"),
    [(f"PRAGMA user_version = {FORMAT + 1}", "newer windecho"), ("PRAGMA application_id = 7", "another program's")],
)
def test_a_newer_or_foreign_file_is_left_untouched(tmp_path, statement, message):
    file = Path(shutil.copy(Path(__file__).with_name("format-1.db"), tmp_path))
    with closing(sqlite3.connect(file)) as sql:
        sql.execute(statement)
    before = file.read_bytes()
    with opened(file) as store, pytest.raises(StoreError, match=message):
        store.write_forecasts([SiteForecast("hill", forecast())])
    assert file.read_bytes() == before


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "wind.db").write_text("time,power\n" * 100)
    with opened(tmp_path / "wind.db") as store, pytest.raises(StoreError, match=r"wind\.db: file is not a database"):
        store.history(SITE, T0, T0 + 1800)


def test_several_connections_can_make_and_fill_one_file_at_once(tmp_path):
    def write(site):
        with opened(tmp_path / "new folder" / "wind?.db") as store:
            store.write_forecasts([SiteForecast(site, forecast())])
            return len(store.newest_issues("abcdefgh", T0))

    with ThreadPoolExecutor(8) as pool:
        assert max(pool.map(write, "abcdefgh")) == 8


def test_a_new_file_that_another_connection_has_locked_is_waited_for(tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "wind.db")) as other, closing(SQLite(tmp_path / "wind.db")) as database:
        other.execute("BEGIN IMMEDIATE")
        monkeypatch.setattr(time, "sleep", lambda _: other.rollback())  # it lets go once we wait
        assert database.measurements() == []
        assert other.execute("SELECT count(*) FROM points").fetchone() == (0,)
        assert other.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def test_a_new_file_that_stays_locked_is_given_up_at_the_timeout(tmp_path):
    with closing(sqlite3.connect(tmp_path / "wind.db")) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(StoreError, match="database is locked"):
            SQLite(tmp_path / "wind.db", timeout=0).create()


def test_a_copy_that_an_earlier_release_kept_hides_no_newer_version(tmp_path):
    with opened(tmp_path / "wind.db") as store:
        store.write_forecasts([SiteForecast("hill", forecast())])
        tags = {"site": "hill", "target": "power", "lead": "30"}
        store.database.write_all([points("wind_forecast_revised", tags, [59], forecast=99.0, issued=T0)])
        store.write_forecasts([SiteForecast("hill", newer := forecast(seed=1))])
        rows = store.forecast_rows(("hill", "power"), T0, T0 + 1800)[1800]
    assert rows.scored.median == pytest.approx(newer.median[:1])
