"""What users stored with a release opens whole. A model may be trained again, so new forecasts may differ."""

import hashlib
import io
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from daemon.store import open_store
from forecasting.durations import DAY, HOUR, parse_time
from tests.promises.installation import FIRST, INPUTS, NEXT, QUEUED, TRACKS, WITH_SCHEDULES, Installation, scores

NOW = parse_time(NEXT)
with_schedules = pytest.mark.parametrize("release", [WITH_SCHEDULES], ids=str, indirect=True)


def assert_scores(replies, record, sites=("north", "south", "both")):
    shown, expected = scores(replies), {k: v for k, v in record.items() if k.startswith(sites)}
    assert expected
    for key, values in expected.items():
        # Checkpoints keep their sums in single precision.
        assert {name: shown.get(key, {}).get(name) for name in values} == pytest.approx(values, 1e-4, 1e-5), key


def assert_forecasts_with_weather(replies):
    for route in ("/forecast.json?site=north", "/forecast.json?site=north&target=wind_speed"):
        assert replies[route].json()["model"] == "echo+weather"


def assert_holds(stored, file):
    """`stored` has a column for each of the file's, with times in Unix seconds."""
    for name, values in pd.read_csv(INPUTS / file).items():
        expected = [parse_time(text) for text in values] if name in ("issued", "time") else values
        np.testing.assert_allclose(stored[name], expected, rtol=0, atol=1e-6, err_msg=name)


def test_no_checkpoint_is_set_aside(upgraded):
    assert not list(upgraded.installation.folder.rglob("*.bad"))
    assert "set aside" not in upgraded.installation.log


def test_sites_and_portfolio_keep_their_scores(release, upgraded):
    assert_scores(upgraded.replies, release.recorded("scores"))


def test_forecasts_go_on_with_weather(upgraded):
    assert_forecasts_with_weather(upgraded.replies)


def test_the_store_keeps_its_weather_and_readings(release, upgraded):
    settings = upgraded.installation.settings
    with open_store(settings.store) as store:
        # Rows are read up to a little past the horizon, so ask from a day later to get them all.
        runs = store.weather([settings.site("north")], NOW + DAY, NOW - 40 * DAY)["north"]
        steps = store.history(settings.site("south"), NOW - 40 * DAY, NOW)
    for _, name, *flags in release.imports:
        if flags:
            source = runs.by_source()[name]
            assert_holds({"issued": source.issued, "time": source.times, **source.columns}, f"{name}.csv.gz")
    assert_holds({"time": steps.times, **steps.columns}, "south.csv.gz")


def test_the_queue_is_delivered_with_the_same_values_and_no_forecast_is_lost(release, upgraded):
    stored, times = upgraded.installation.forecasts(), range(parse_time(FIRST), NOW + 1, HOUR)
    assert list(stored) == [f"{site} {target} {time}" for site, target in TRACKS for time in times]
    assert {key: stored[key] for key in release.recorded("queued")} == release.recorded("queued")


def test_checkpoints_alone_keep_the_scores(release, tmp_path):
    installation = Installation(release, tmp_path).with_store().with_state()
    with closing(sqlite3.connect(tmp_path / "wind.db")) as sql, sql:
        forecasts = "SELECT id FROM series WHERE measurement LIKE 'wind_forecast%'"
        assert sql.execute(f"DELETE FROM points WHERE series IN ({forecasts})").rowcount
    own = {key: values for key, values in release.recorded("scores").items() if not key.endswith("vendor")}
    assert_scores(installation.serve_here(NEXT), own)  # an outside forecast is scored beside the stored ones


def test_sqlite_alone_keeps_the_scores_of_sites(release, tmp_path):
    replies = Installation(release, tmp_path).with_store().serve_here(QUEUED[0])
    assert_scores(replies, release.recorded("scores-of-the-store"), ("north", "south"))
    assert_forecasts_with_weather(replies)


def test_influxdb_alone_keeps_the_scores_of_sites(release, tmp_path, influx):
    replies = Installation(release, tmp_path, influx).with_lines(influx).serve_here(QUEUED[0])
    assert_scores(replies, release.recorded("scores-of-the-store"), ("north", "south"))
    assert_forecasts_with_weather(replies)


@with_schedules
def test_the_file_that_waits_in_the_ledger_arrives_as_it_was_made(release, upgraded):
    name = "north_evening_2024-03-30_2000.csv"
    assert upgraded.installation.sent() == {name: release.recorded("sent")[name]}


@with_schedules
def test_the_store_knows_every_file_that_was_sent(release, upgraded):
    with open_store(upgraded.installation.settings.store) as store:
        sendings = store.sendings("north", NOW - 9 * DAY, NOW)
    digests = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in release.recorded("sent").items()}
    assert {each.file: each.sha256 for each in sendings if each.on_time} == digests


@with_schedules
def test_stored_limits_bind_new_forecasts_unless_they_were_removed(upgraded):
    north, south = (upgraded.installation.stored(site)[NOW] for site in ("north", "south"))
    assert (north.quantiles.max(axis=1) <= 0.5).tolist() == [False, True, True, False, False, False]
    np.testing.assert_allclose(south.median / south.potential, [1, 0.5, 0.5, 1, 1, 1], rtol=1e-4)


@with_schedules
@pytest.mark.parametrize("kind", ["sqlite", "influxdb"])
def test_limits_past_schedules_and_their_settlement_read_as_they_did(release, kind, tmp_path, request):
    influx = request.getfixturevalue("influx") if kind == "influxdb" else None
    installation = Installation(release, tmp_path, influx)
    answers = (installation.with_lines(influx) if influx else installation.with_store()).answers()
    for question, lines in release.recorded(f"answers-of-{kind}").items():
        if question.startswith("limit"):
            assert [line.split() for line in answers[question]] == [line.split() for line in lines]
        else:
            expected, found = (pd.read_csv(io.StringIO("\n".join(each))) for each in (lines, answers[question]))
            pd.testing.assert_frame_equal(found[expected.columns], expected, atol=1e-4, obj=question)
