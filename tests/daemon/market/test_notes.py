"""A site's conditions reach its schedules, from the running daemon and from the store."""

from dataclasses import replace

import pytest

from daemon.cycle.note_writer import NoteWriter, SiteNotes
from daemon.health.summary import summarise
from daemon.settings.source_table import RESERVED
from daemon.store import MEASUREMENTS, Store, StoreError
from daemon.store.condition_points import Note, Noted
from daemon.store.databases.database import Selection
from forecasting.durations import DAY, HOUR, MINUTE, format_time
from forecasting.forecaster import Forecaster
from forecasting.incidents import Incident
from forecasting.simulation import SimulatedFarm
from tests.support.project import T0, Project, tick_to
from tests.support.schedules import DUE, FARM, FOLDER, farm, rows_of, schedule_at

STORM = Incident("storm", T0 + 30 * HOUR, T0 + 34 * HOUR, 0.8, 31.6)
STORM_NOTE = (
    "A storm of up to 32 m/s may shut the turbines down from 31 Mar 2024, 08:00 CEST to 31 Mar 2024, 12:00 CEST. "
    "The chance reaches 80%, and the low bands reach zero"
)
PLAIN = "No weather forecast is used for all of the day."


@pytest.fixture(autouse=True)
def storm_in_the_forecasts_of_two_hours(monkeypatch):
    predict = Forecaster.predict

    def stormy(*given):
        forecast = predict(*given)
        return replace(forecast, incidents=(STORM,)) if DUE <= forecast.issued <= DUE + HOUR else forecast

    monkeypatch.setattr(Forecaster, "predict", stormy)


def note(project, now, *flags):
    return schedule_at(now, project, *flags)[0]["note"]


def sent_note(project):
    [file] = (project.folder / "out").glob("*")
    return rows_of(file.read_bytes())[0]["note"]


@pytest.mark.parametrize("how", ["live", "once", "replay"])
def test_a_storm_is_noted_on_its_own_day_for_as_long_as_it_was_forecast(tmp_path, how):
    project, now = farm(tmp_path, FOLDER), DUE + 2 * HOUR + 10 * MINUTE
    project.replay(T0 - HOUR, DUE - 2 * HOUR)
    with project.daemon() as daemon:
        for time in range(DUE - HOUR, now, HOUR):
            if how == "replay":
                daemon.replay(time, time, send_schedules=True)
                continue
            if how == "live":
                tick_to(daemon, time)
            else:
                daemon.clock.time = time + 2 * MINUTE
                daemon.once()
            daemon.send_schedules()
    stormy = f"{STORM_NOTE}. {PLAIN}"
    assert sent_note(project) == stormy
    then = [note(project, now, "--as-of", format_time(DUE + hours * HOUR)) for hours in (-1, 0, 1)]
    assert [*then, note(project, now)] == [PLAIN, stormy, stormy, PLAIN]
    assert note(project, now, "--as-of", format_time(DUE), "--day", "today") == PLAIN


def test_a_standing_schedule_has_the_incidents_of_a_forecast_that_is_not_yet_published(tmp_path, monkeypatch):
    project = farm(tmp_path, FOLDER)
    with project.daemon() as daemon:
        tick_to(daemon, DUE - HOUR)
        monkeypatch.setattr(daemon.status, "publish", lambda sites: None)
        daemon.clock.time = DUE
        daemon.tick()
        daemon.send_schedules()
    assert sent_note(project).startswith(STORM_NOTE)


def test_a_portfolio_s_notes_cover_its_sites_and_a_check_s_finding_ends_with_its_cause(tmp_path):
    sites = '[[portfolio]]\nname = "p"\nsites = ["a", "b"]\n[[site]]\nname = "a"\n[[site]]\nname = "b"\n'
    project = farm(tmp_path, sites + "capacity = 26")
    project.once(DUE)
    found = note(project, DUE, "--site", "p")
    assert f"{STORM_NOTE} (2 of 2 sites)." in found and "too low in strong wind (1 of 2 sites)." in found
    project.configure(tables=sites)
    project.once(DUE + 5 * MINUTE)
    assert "too low" not in note(project, DUE + 5 * MINUTE, "--site", "b")


def test_a_daemon_that_has_just_restarted_finds_a_frozen_anemometer(tmp_path):
    project, steps = Project(tmp_path, defaults=FARM), SimulatedFarm(0).steps(T0 - 20 * DAY, T0, HOUR)
    steps.columns["wind_speed"][-12:] = 6.5
    project.write("a", steps)
    project.replay(T0 - 2 * HOUR, T0 - HOUR)
    with project.daemon() as daemon:
        tick_to(daemon, T0)
        [site] = summarise(daemon.status)["sites"]
    assert site["problems"] == ["The sensor wind_speed gives nothing usable: its readings are dropped as stuck."]
    assert note(project, T0).startswith("A wind speed sensor gives no usable readings")


def test_a_write_that_fails_holds_nothing_up_and_is_tried_again(tmp_path, monkeypatch):
    def down(*_):
        raise StoreError("no answer")

    project = farm(tmp_path)
    monkeypatch.setattr("daemon.cycle.note_writer.PAUSE", 0)
    with project.daemon() as daemon:
        with monkeypatch.context() as patch:
            patch.setattr(Store, "write_noted", down)
            tick_to(daemon, DUE)
        assert (daemon.status.held_up, note(project, DUE)) == ({}, PLAIN)
        daemon.tick()
    assert note(project, DUE).startswith(STORM_NOTE)


def test_no_point_is_overwritten_even_after_a_restart_and_a_quiet_site_has_none(store):
    store.database.create()
    notes = (Note("storm", "A storm, at 08:00", T0, T0 + DAY), Note("ice", "Ice"))
    for own in (notes, notes, notes[:1], ()):
        writer = NoteWriter()
        writer.want({"a": SiteNotes(T0, HOUR, own), "quiet": SiteNotes(T0, HOUR, ())})
        writer.work(store, T0)
    parts = store.database.read(Selection("wind_schedule_note", ("notes",)), T0, T0 + DAY)
    assert sorted(time for rows in parts for time in rows.times) == [T0, T0 + 1, T0 + 2]
    assert store.noted(["a", "quiet"], T0, T0 + 1) == {"a": Noted(T0, notes)}
    assert store.noted(["a"], T0, T0 + DAY) == {"a": Noted(T0 + 2, ())}


def test_none_of_windecho_s_measurements_can_be_a_source():
    assert set(RESERVED) == set(MEASUREMENTS)
