import logging
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from daemon.health.conditions.assessor import Assessor
from daemon.health.conditions.catalogue import KINDS
from daemon.health.conditions.journal import Journal
from daemon.health.conditions.listing import conditions_of
from daemon.health.status import TrainingStatus
from daemon.health.summary import summarise
from daemon.web.pages import Pages
from forecasting.durations import DAY, HOUR
from forecasting.forecast import Limit
from forecasting.incidents import IncidentKind
from forecasting.scoring.calibration import Basis
from tests.support.conditions import (
    FAILED,
    INCIDENTS,
    QUIET,
    SECRET,
    SET_ASIDE,
    STANDING,
    STOPPED,
    STORM,
    TROUBLED,
    board,
    with_anemometer,
    with_incidents,
)
from tests.support.statuses import FORECAST, ISSUED, NOW, late_site, site, status_of

SHOWN = {each["name"]: each for each in summarise(board())["sites"]}
TOO_STRONG, LOW = {"weather_too_strong": 0.9}, {"output_low": 0.9}


def codes(own, **settings):
    status = status_of(own)
    vars(status).update(settings)
    return [condition.code for condition in conditions_of(own, status, NOW)]


def later(own, hours):
    [target] = own.targets
    forecast, recent = replace(target.forecast, issued=ISSUED + hours * HOUR), target.recent
    recent = replace(recent, start=recent.start + hours * HOUR, end=recent.end + hours * HOUR)
    return replace(own, targets=[replace(target, forecast=forecast, recent=recent, newest_reading=recent.end)])


def course(*moments):
    """The codes at each (hour, site), as one daemon finds them."""
    assessor = Assessor()
    return [[each.code for each in assessor.assessed([later(own, hour)])[0].conditions] for hour, own in moments]


def test_every_kind_has_a_case():
    assert set(get_args(IncidentKind)) <= set(INCIDENTS)
    assert {name.split()[0] for name in TROUBLED} == set(KINDS) - {"held_up", "queue_stuck"}  # these touch all sites


@pytest.mark.parametrize("name", TROUBLED)
def test_a_fault_gives_its_one_condition_and_the_state_follows(name):
    [condition] = SHOWN[name]["conditions"]
    assert (condition["code"], SHOWN[name]["problems"]) == (name.split()[0], [condition["text"]])
    assert SHOWN[name]["state"] == {"failed": "failing", "warning": "attention"}[condition["severity"]]
    assert not any(text in (condition["note"] or "") for text in (SECRET, "T2", '"', "'"))


@pytest.mark.parametrize("name", QUIET)
def test_what_only_comes_close_leaves_a_site_ok(name):
    assert (SHOWN[name]["state"], SHOWN[name]["problems"]) == ("ok", [])


def test_a_portfolio_repeats_the_worst_condition_of_its_sites():
    assert SHOWN["member"]["problems"] == [f'its site "check_failed kW" (see also "storm"): {SECRET} is too high']


def test_the_pages_give_the_words_in_local_time_the_first_step_and_the_runbook():
    [own] = Assessor().assessed([replace(with_incidents(STORM, STANDING), timezone="Asia/Kolkata")])
    pages = Pages(status_of(own), None)
    for page in (pages.site(own), pages.overview("")):
        assert "32 m/s may shut the turbines down from 02 May 2024, 07:30 IST to 02 May 2024, 13:30 IST" in page
        assert KINDS["storm"].first_step in page and 'href="runbook#windechostorm"' in page
    assert "4 of 12 turbines stand still (since 01 May 2024, 14:30 IST)" in pages.site(own)


def test_ages_allow_for_the_settings_and_for_catching_up():
    assert codes(site(stored=ISSUED - 2 * HOUR), wait=HOUR) == []
    assert codes(site(stored=ISSUED - DAY, newest_reading=ISSUED - DAY)) == ["forecast_stale"]
    assert codes(site(stored=ISSUED - DAY, error="no field")) == ["cycle_failed", "forecast_stale"]
    assert codes(site(last_training=TrainingStatus(NOW - 7 * DAY, "accepted", "")), retrain_every=7 * DAY) == []


def test_an_episode_is_held_for_six_hours():
    low = site(suspicions=LOW)
    assert course((0, low), (5, site()), (6, site())) == [["output_low"], ["output_low"], []]


def test_only_failures_in_a_row_count_against_the_training():
    first, second, third = (site(last_training=FAILED, trainings={"failed": count}) for count in (1, 2, 3))
    found = course((0, first), (3, site(trainings={"failed": 1})), (24, second), (27, third))
    assert found == [["training_failed"], [], ["training_failed"], ["retraining_failing"]]


def test_a_silent_sensor_is_given_up_after_a_week():
    silent = with_anemometer(48)
    assert course((0, site()), (6 * 24, silent), (7 * 24, silent)) == [[], ["sensor_fault"], []]


@pytest.mark.parametrize(
    ("incidents", "suspicions", "symptom"),
    [
        ([STORM], TOO_STRONG, []),
        ([SET_ASIDE], TOO_STRONG, []),
        ([STORM, INCIDENTS["run_unusual"]], TOO_STRONG, ["weather_mismatch"]),
        ([STORM], {"weather_shifted": 0.9}, ["weather_mismatch"]),
        ([STANDING], LOW, []),
        ([INCIDENTS["ice"]], LOW, []),
        ([replace(STANDING, count=1)], LOW, ["output_low"]),
    ],
)
def test_a_cause_stands_in_for_its_symptom(incidents, suspicions, symptom):
    found = codes(with_incidents(*incidents, suspicions=suspicions))
    assert sorted(found) == sorted([*(incident.kind for incident in incidents), *symptom])


def test_a_storm_that_has_passed_is_not_then_called_a_wrong_unit():
    strong = site(suspicions=TOO_STRONG)
    found = course((0, with_incidents(STORM, suspicions=TOO_STRONG)), (23, strong), (25, site()), (40, strong))
    assert found == [["storm"], [], [], ["weather_mismatch"]]


def test_a_changed_unit_a_storm_and_an_entered_outage_explain_what_follows_from_them():
    assert codes(with_incidents(INCIDENTS["power_unit"], newest_reading=ISSUED - DAY)) == ["power_unit"]
    assert codes(site(forecast=replace(STOPPED, basis=np.full(48, Basis.STORM)))) == []
    stopped = late_site(0, stopped=True).targets[0].recent
    assert codes(site(recent=stopped, limits=[Limit(ISSUED - DAY, ISSUED, 10)])) == []


def test_two_targets_share_a_storm_a_sensor_and_a_mismatch():
    [power] = with_incidents(
        STORM, suspicions={"weather_shifted": 0.9}, recent=with_anemometer(10).targets[0].recent
    ).targets
    series = replace(FORECAST.series, target="wind_speed")
    speed = replace(power, series=series, forecast=replace(FORECAST, incidents=(replace(STORM, share=0.7),)))
    [own] = Assessor().assessed([replace(site(), targets=[speed, power])])
    assert codes(own) == ["storm", "sensor_fault", "weather_mismatch"]
    assert "80%" in own.conditions[0].note


def test_the_log_has_a_beginning_and_an_end_but_not_each_new_figure(caplog):
    caplog.set_level(logging.INFO)
    journal = Journal()
    for own in (with_incidents(STORM), with_incidents(replace(STORM, share=0.9)), site(error="logged elsewhere")):
        journal.follow({"north": conditions_of(own, status_of(own), NOW)})
    assert [(record.levelname, record.message[-7:]) for record in caplog.records] == [
        ("WARNING", "[storm]"),
        ("INFO", "[storm]"),
    ]
