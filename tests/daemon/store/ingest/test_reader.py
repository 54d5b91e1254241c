"""Long and dense histories, read window by window."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from daemon.settings import Site
from daemon.settings.store_table import StoreSettings
from daemon.store import open_store
from daemon.store.ingest import reader, site_grid
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.errors import WindechoError
from forecasting.forecaster import Forecaster
from forecasting.readings import Layout, Readings, to_grid
from forecasting.readings.grid import Grid
from tests.support.stores import T0, points

KELMARSH = Path(__file__).parents[5] / "shared/data/kelmarsh/readings.csv"


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_dense_readings_are_never_held_whole_and_give_the_same_steps(store, stamps, monkeypatch):
    monkeypatch.setattr("daemon.runtime.http_client.MAX_REPLY", 100_000)
    monkeypatch.setattr("daemon.store.databases.sqlite.MAX_VALUES", 3_000)
    held = []
    monkeypatch.setattr(site_grid, "Grid", lambda rows, *rest: held.append(len(rows)) or Grid(rows, *rest))
    seconds, random = np.arange(0, 12 * HOUR + 1, 5), np.random.default_rng(0)
    setpoint = np.where(np.isin(seconds, [0, 1800, 4000]), seconds / 1000, np.nan)
    rows = Readings.join(
        [
            Readings(
                T0 + seconds,
                {"power": random.uniform(0, 2, len(seconds)), "setpoint": setpoint},
                np.full(len(seconds), t),
            )
            for t in "AB"
        ]
    )
    store.write_readings(Site(name="hill", capacity=4), rows)

    steps = store.history(Site(name="hill", capacity=4, step="10min", source={"stamps": stamps}), T0, T0 + 12 * HOUR)
    whole = to_grid(rows, Layout(600, 4, stamps), T0, T0 + 12 * HOUR)
    for column in ("power", "setpoint"):
        assert_array_equal(steps.columns[column], whole.columns[column])
    assert steps.flags == {}
    assert max(held) < len(rows) / 3


def test_of_a_history_with_too_many_rows_the_newest_part_is_used(proxied, monkeypatch, caplog):
    monkeypatch.setattr(reader, "MAX_HISTORY_ROWS", 30 * 24 + 12)
    proxied.database.write_all([points("scada", {"site": "hill"}, range(-90 * DAY, 0, HOUR), power=1.0)])
    history = proxied.history(Site(name="hill", capacity=4, step="1h"), T0 - 730 * DAY, T0)
    assert (history.start, history.end, history.columns["power"].sum()) == (T0 - 30 * DAY, T0, 30 * 24)
    assert "only the last 30 days" in caplog.text


def test_a_reading_stamped_1970_or_2099_is_simply_not_read(store):
    store.database.write_all([points("scada", {"site": "hill"}, [1 - T0, 0, parse_time("2099-01-01") - T0], power=1.0)])
    assert len(store.history(Site(name="hill", capacity=4), T0 - 730 * DAY, T0 + 1800)) == 1


def test_one_sites_failure_leaves_the_others_their_readings(proxied, monkeypatch):
    monkeypatch.setattr("forecasting.readings.grid.MAX_CELLS", 1)
    tags = [{"site": "big", "turbine": "A"}, {"site": "big", "turbine": "B"}, {"site": "small"}]
    proxied.database.write_all([points("scada", own, [0], power=1.0) for own in tags])
    steps = proxied.steps([Site(name="big", capacity=4), Site(name="small", capacity=4)], T0, T0 + 1800)
    assert str(steps["big"]).startswith('site "big": ')
    assert steps["small"].columns["power"].tolist() == [1]


def test_nothing_is_imported_into_a_farms_own_schema_or_under_a_bad_turbine_name(proxy, proxied):
    rows = Readings(np.array([T0, T0]), {"power": np.ones(2)}, np.array(["A", "B\nC"]))
    with pytest.raises(WindechoError, match="schema of the farm's own"):
        proxied.write_readings(Site(name="hill", capacity=4, source={"units": {"power": "kW"}}), rows)
    with pytest.raises(WindechoError, match="line break"):
        proxied.write_readings(Site(name="hill", capacity=4), rows)
    assert proxy.requests == 0


@pytest.mark.skipif(not KELMARSH.exists(), reason="needs the real data in ../shared")
def test_silencing_one_of_kelmarshs_turbines_for_a_day_hardly_moves_the_forecast(influx, database):
    table = pd.read_csv(KELMARSH).dropna().query("'2018-06' < time < '2018-10'")
    rows = zip(table.turbine, table.power, map(parse_time, table.time), strict=True)
    influx.write(database, [f"wtg,park=K,unit={unit} P_avg={power * 1000} {time}" for unit, power, time in rows])
    source = {"measurement": "wtg", "tags": {"park": "K"}, "turbine_tag": "unit"}
    source |= {"fields": {"power": "P_avg"}, "units": {"power": "kW"}}
    site, now = Site(name="kelmarsh", capacity=12.3, step="1h", source=source), parse_time("2018-09-19")

    def issue():
        with open_store(StoreSettings(url=influx.url, database=database)) as store:
            history = store.history(site, now - 200 * DAY, now)
        forecaster = Forecaster(site.series("power"))
        forecaster.retrain(history)
        forecaster.observe(history.between(now - DAY, now))
        return history, forecaster.predict()

    history, whole = issue()
    assert history.columns["power"][-1] == pytest.approx(table.query("time == '2018-09-18T23:00:00Z'").power.sum())
    assert history.columns["power"][-24:].mean() > 6  # windy, so that a lost sixth would show
    influx.query(database, f"DELETE FROM wtg WHERE unit = 'KWF3' AND time >= {now - DAY}s")
    history, silenced = issue()
    assert history.flags["power:silent_turbine"][-24:].all()
    assert whole.model == silenced.model == "echo"
    assert np.abs(silenced.median - whole.median).mean() < 0.03 * 12.3


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("minutes", [10, 20, 60])
def test_cycles_and_the_history_give_the_steps_of_one_grid_over_all_rows(tmp_path, monkeypatch, stamps, minutes):
    monkeypatch.setattr("daemon.store.databases.database.FIRST_WINDOW", 5000)
    random, end = np.random.default_rng(0), T0 + 17 * DAY + 900  # the history's two parts meet within a row
    times = np.repeat(np.arange(T0, end + HOUR, minutes * 60), 3)
    kept = (random.random(len(times)) < 0.9) & ((times < end - 20 * HOUR) | (times > end - 9 * HOUR))
    columns = {"power": random.uniform(0, 2, len(times)), "wind_speed": random.uniform(0, 20, len(times))}
    rows = Readings(times + random.integers(-4, 5, len(times)), columns, np.resize([*"abc"], len(times))).where(kept)
    site, layout = Site(name="hill", capacity=6, step="15min", source={"stamps": stamps}), Layout(900, 6, stamps)
    whole = to_grid(rows, layout, T0, end)

    def assert_known(steps):
        expected = whole.known_at(steps.end).between(steps.start, steps.end)
        for name in (*columns, "closing_power"):
            assert_array_equal(steps.column(name), expected.column(name))

    with open_store(StoreSettings(url=f"sqlite:{tmp_path}/wind.db")) as store:
        store.write_readings(Site(name="hill", capacity=6), rows)
        assert_known(store.history(site, T0, end))
        for issued in range(end - DAY, end + 1, 900):
            assert_known(store.steps([site], issued - 3 * HOUR, issued)["hill"])
            if issued % 8100 == 0:  # as after a restart
                assert_known(reader.Reader(store.farm).steps([site], issued - HOUR, issued, None, None)["hill"])


def test_a_stated_interval_is_used_and_may_not_pass_an_hour(proxied):
    proxied.database.write_all([points("scada", {"site": "hill"}, [0], power=1.0)])
    site = Site(name="hill", capacity=4, step="30min", source={"interval": "1h"})
    assert proxied.steps([site], T0, T0 + HOUR)["hill"].column("power").tolist() == [1, 1]
    with pytest.raises(ValueError, match="from 1s to 1h"):
        Site(name="hill", capacity=4, source={"interval": "2h"})
