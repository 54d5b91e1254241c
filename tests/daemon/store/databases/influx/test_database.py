"""What is written to a real InfluxDB, seen without the product's code, and what its settings and errors do."""

import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from daemon.settings import Site
from daemon.settings.base_table import is_name
from daemon.settings.store_table import StoreSettings
from daemon.store import SiteForecast, StoreError, open_store
from forecasting.durations import DAY
from forecasting.errors import WindechoError
from forecasting.readings import Readings
from tests.support.stores import SERIES, T0, forecast, plain, points, read_forecasts

SITE = Site(name="hill", capacity=30)
READING = Readings(np.array([T0]), {"power": np.array([5.0])})


def test_a_forecast_is_written_under_the_documented_names(influx, database, proxied):
    issued = forecast(series=replace(SERIES, levels=(0.05,)))
    proxied.write_forecasts([SiteForecast("hill", issued)])
    levels = ["q025", "q05", "q10", "q25", "forecast", "q75", "q90", "q975"]
    rows = [
        {"time": T0 + 1800 * i, "site": "hill", "target": "power", "issued": T0, "model": "echo+weather", "late": False}
        | dict(zip(levels, issued.quantiles[i], strict=True))
        | {name: getattr(issued, name)[i] for name in ("mean", "potential", "reference", "expected_error")}
        | {"available": 30}
        for i in range(4)
    ]
    assert influx.query(database, "SELECT * FROM wind_forecast_latest") == rows
    with_leads = [
        row | {"lead": lead, "overdue": False} for row, lead in zip(rows, ["30", "60", "90", "120"], strict=True)
    ]
    assert influx.query(database, "SELECT * FROM wind_forecast") == with_leads
    assert influx.query(database, "SELECT * FROM wind_warning WHERE within = '1h'") == [
        {"time": T0, "site": "hill", "target": "power", "kind": "ramp", "within": "1h", "probability": 0}
    ]


def test_zero_and_a_whole_capacity_are_written_as_floats(influx, database, proxied):
    whole = replace(forecast(), quantiles=np.tile([0, 0, 0, 0, 30, 30, 30], (4, 1)), warnings={("ramp", 3600): 1})
    proxied.write_forecasts([SiteForecast("hill", whole)])
    types = {(row["fieldKey"], row["fieldType"]) for row in influx.query(database, "SHOW FIELD KEYS")}
    assert {pair for pair in types if pair[1] != "float"} == {
        *((name, "integer") for name in ("issued", "start", "step", "horizon", "digest")),
        ("model", "string"),
        ("overdue", "boolean"),
        ("late", "boolean"),
    }


def test_import_creates_the_database_but_a_cycle_does_not(influx):
    with open_store(StoreSettings(url=influx.url, database='new "one"')) as store:
        with pytest.raises(StoreError, match=r"database not found.*create that database"):
            store.write_forecasts([SiteForecast("hill", forecast())])
        store.write_readings(SITE, READING)
    assert influx.query('new "one"', "SELECT power FROM scada") == [{"time": T0, "power": 5}]


def test_a_missing_database_does_not_pass_for_silent_sensors(influx):
    misspelt = StoreSettings(url=influx.url, database="misspelt")
    with open_store(misspelt) as store, pytest.raises(StoreError, match="database not found"):
        store.steps([SITE], T0, T0 + 1800)


def test_a_retention_policy_is_written_to_and_read_from(influx, database):
    influx.query(database, f'CREATE RETENTION POLICY "for ever" ON {database} DURATION INF REPLICATION 1')
    influx.write(database, f"scada,site=hill power=9 {T0}")
    with open_store(StoreSettings(url=influx.url, database=database, retention_policy="for ever")) as store:
        store.write_readings(SITE, READING)
        assert store.history(SITE, T0, T0 + 1800).columns["power"].tolist() == [5]
        assert store.discover(SITE.source, "site") == ["hill"]
    assert influx.query(database, "SELECT power FROM scada") == [{"time": T0, "power": 9}]


def test_a_forecast_older_than_the_retention_is_refused_and_blocks_nothing(influx, database, proxied):
    influx.query(database, f"ALTER RETENTION POLICY autogen ON {database} DURATION 30d SHARD DURATION 1d")
    now = int(time.time()) // 1800 * 1800
    (refused,) = proxied.write_forecasts(
        [SiteForecast("hill", forecast(now - 90 * DAY)), SiteForecast("hill", forecast(now))]
    )
    assert "retention" in refused.reason
    assert proxied.newest_issues(["hill"], now) == {("hill", "power"): now}


def test_readings_come_from_a_read_only_database_and_forecasts_go_to_another(secure_influx, secure_settings, tmp_path):
    farm = secure_settings.database
    secure_influx.write(farm, f"scada,site=hill power=5 {T0}")
    secure_influx.query(farm, f"CREATE USER r{farm} WITH PASSWORD 'pässword'; GRANT READ ON {farm} TO r{farm}")
    (tmp_path / "password").write_text("pässword\r\n")
    reader = secure_settings.model_dump(exclude={"readings", "timeout"}, exclude_none=True)
    reader |= {"username": f"r{farm}", "password": {"file": tmp_path / "password"}}
    with open_store(StoreSettings(url=f"sqlite:{tmp_path}/out.db", readings=reader)) as store:
        assert store.history(SITE, T0, T0 + 1800).columns["power"].tolist() == [5]
        assert store.write_forecasts([SiteForecast("hill", forecast())]) == []
        with pytest.raises(WindechoError, match="only read"):
            store.write_readings(SITE, READING)
        with pytest.raises(StoreError, match=r"cannot write to.*rights"):
            store.farm.check_writable()
    assert secure_influx.query(farm, "SHOW MEASUREMENTS") == [{"name": "scada"}]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ca_file": None}, "TLS failed.*ca_file"),
        ({"ca_file": "no-such.pem"}, "TLS failed.*ca_file"),
        ({"username": "nobody"}, "authorization failed.*username and password"),
        ({"username": None, "password": None}, "username and password"),
    ],
)
def test_a_wrong_certificate_or_user_is_explained(secure_settings, change, message):
    with open_store(secure_settings.model_copy(update=change)) as store, pytest.raises(StoreError, match=message):
        store.database.check_readable()


def test_plain_http_to_a_tls_server_is_not_taken_for_refused_points(secure_settings):
    plain_http = secure_settings.model_copy(update={"url": secure_settings.url.replace("https", "http")})
    with open_store(plain_http) as store, pytest.raises(StoreError, match="url"):
        store.database.write([points("scada", {}, [0], power=1.0)])


def test_any_name_that_the_settings_accept_survives_a_round_trip(database, proxied):
    letters = st.sampled_from("\"'`, =$./<>#;:{}()*%&+?~") | st.characters()
    names = st.text(letters, min_size=1, max_size=12).filter(is_name)
    times = iter(range(T0, T0 + DAY * 100, 1800))

    @settings(max_examples=60, derandomize=True, deadline=None, database=None)
    @given(names, names, names, names)
    @example('"', '"', '"x', '",')
    @example("m=1", "k", "v", 'f="')
    def survives(measurement, tag, site, field):
        measurement, tag, field, now = f"m{measurement}", f"{tag}t", f"{field}f", next(times)
        proxied.database.write_all([points(measurement, {tag: site}, [now - T0], **{field: 7.0})])
        source = {"measurement": measurement, "site_tag": tag, "fields": {"power": field}}
        assert proxied.history(Site(name=site, capacity=9, source=source), now, now + 1800).column("power") == [7]
        assert proxied.write_forecasts([SiteForecast(site, forecast(now))]) == []
        assert plain(read_forecasts(proxied, site, SERIES, now, now + 1)) == plain([forecast(now)])

    survives()
