"""What users stored with the release opens whole. A model may be trained again, so new forecasts may differ."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from daemon.store import open_store
from forecasting.durations import DAY, HOUR, parse_time
from tests.promises.installation import FIRST, NEXT, QUEUED, RELEASE, TRACKS, Installation, recorded, scores, unpacked

NOW = parse_time(NEXT)


def assert_scores(replies, record, sites=("north", "south", "both")):
    shown, expected = scores(replies), {k: v for k, v in recorded(record).items() if k.startswith(sites)}
    assert expected
    for key, values in expected.items():
        # Checkpoints keep their sums in single precision.
        assert {name: shown.get(key, {}).get(name) for name in values} == pytest.approx(values, 1e-4, 1e-5), key


def assert_forecasts_with_weather(replies):
    for route in ("/forecast.json?site=north", "/forecast.json?site=north&target=wind_speed"):
        assert replies[route].json()["model"] == "echo+weather"


def assert_holds(stored, file):
    """`stored` has a column for each of the file's, with times in Unix seconds."""
    for name, values in pd.read_csv(RELEASE / file).items():
        expected = [parse_time(text) for text in values] if name in ("issued", "time") else values
        np.testing.assert_allclose(stored[name], expected, rtol=0, atol=1e-6, err_msg=name)


def test_no_checkpoint_is_set_aside(upgraded):
    assert not list(upgraded.installation.folder.rglob("*.bad"))
    assert "set aside" not in upgraded.installation.log


def test_sites_and_portfolio_keep_their_scores(upgraded):
    assert_scores(upgraded.replies, "scores")


def test_forecasts_go_on_with_weather(upgraded):
    assert_forecasts_with_weather(upgraded.replies)


def test_the_store_keeps_its_weather_and_readings(upgraded):
    settings = upgraded.installation.settings
    with open_store(settings.store) as store:
        # Rows are read up to a little past the horizon, so ask from a day later to get them all.
        runs = store.weather([settings.site("north")], NOW + DAY, NOW - 40 * DAY)["north"]
        steps = store.history(settings.site("south"), NOW - 40 * DAY, NOW)
    assert_holds({"issued": runs.issued, "time": runs.times, **runs.columns}, "weather.csv.gz")
    assert_holds({"time": steps.times, **steps.columns}, "south.csv.gz")


def test_the_queue_is_delivered_with_the_same_values_and_no_forecast_is_lost(upgraded):
    stored, times = upgraded.installation.forecasts(), range(parse_time(FIRST), NOW + 1, HOUR)
    assert list(stored) == [f"{site} {target} {time}" for site, target in TRACKS for time in times]
    assert {key: stored[key] for key in recorded("queued")} == recorded("queued")


def test_checkpoints_alone_keep_the_scores(tmp_path):
    installation = Installation(tmp_path).with_store().with_state()
    with closing(sqlite3.connect(tmp_path / "wind.db")) as sql, sql:
        forecasts = "SELECT id FROM series WHERE measurement LIKE 'wind_forecast%'"
        assert sql.execute(f"DELETE FROM points WHERE series IN ({forecasts})").rowcount
    assert_scores(installation.serve_here(NEXT), "scores")


def test_sqlite_alone_keeps_the_scores_of_sites(tmp_path):
    replies = Installation(tmp_path).with_store().serve_here(QUEUED[0])
    assert_scores(replies, "scores-of-the-store", ("north", "south"))
    assert_forecasts_with_weather(replies)


def test_influxdb_alone_keeps_the_scores_of_sites(tmp_path, influx):
    installation = Installation(tmp_path, influx)
    influx.write(installation.database, unpacked("influx.lines").decode())
    replies = installation.serve_here(QUEUED[0])
    assert_scores(replies, "scores-of-the-store", ("north", "south"))
    assert_forecasts_with_weather(replies)
