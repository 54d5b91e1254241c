import re
import subprocess
from dataclasses import replace
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from daemon.health.finding import Finding
from daemon.health.metrics import HELP, OUTSIDE_SCORES, SCORES, Metrics
from daemon.health.status import ScheduleStatus, SourceStatus
from forecasting.durations import DAY, HOUR
from forecasting.scoring.outside_scores import OutsideScore
from forecasting.scoring.scorebook import Score
from tests.support.binaries import binary
from tests.support.statuses import FORECAST, ISSUED, LATE_SCORES, late_site, site, status_of

AWKWARD = 'a "b" \\ {c}, 風'


def values(text, name, **labels):
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return [s.value for s in samples if s.name == f"windecho_{name}" and labels.items() <= s.labels.items()]


def test_scores_ages_and_counts_are_those_of_the_status(get):
    text = get("/metrics").data.decode()
    assert values(text, "nmae_ratio", site="north", target="power", lead="30m", window="7d") == [0.125]
    assert values(text, "last_forecast_timestamp_seconds") == [ISSUED]
    assert values(text, "reading_age_seconds") == [60]
    assert values(text, "weather_age_seconds") == [6 * HOUR]
    assert values(text, "training_age_seconds", outcome="accepted") == [10 * HOUR]
    assert values(text, "trainings_total", outcome="failed") == [0]
    assert values(text, "flagged_readings_total", sensor="wind_speed", reason="stuck") == [3]
    assert values(text, "sensor_missing_ratio", sensor="wind_speed") == [0.25]
    assert values(text, "warning_probability_ratio", kind="ramp", within="6h") == [0.25]
    assert values(text, "job_last_duration_seconds") == [0.5]


def test_a_score_with_nothing_behind_it_is_absent(get):
    assert "windecho_mape_ratio" not in get("/metrics").data.decode()


def test_late_forecasts_have_their_share_and_those_on_time_their_own_scores():
    text = Metrics(status_of(site(scores=LATE_SCORES))).text()
    names = ("late_share_ratio", "on_time_scored_points", "on_time_nmae_ratio", "on_time_mape_ratio")
    assert [values(text, name, window="7d") for name in names] == [[0.25], [36], [0.1], [0.3]]
    assert [values(text, name, window="24h") for name in names] == [[1], [], [], []]


def test_a_late_site_s_sensors_and_stops_count_up_to_its_newest_reading():
    text = Metrics(status_of(late_site(16 * HOUR, stopped=True))).text()
    assert values(text, "reading_age_seconds") == [16 * HOUR + 60]
    assert values(text, "usual_delay_seconds") == [30 * HOUR]
    assert values(text, "sensor_missing_ratio") == [0, 0.25]
    assert values(text, "unavailable_ratio") == [0.5]


def test_sensors_are_not_judged_when_the_newest_reading_is_older_than_the_recent_steps():
    text = Metrics(status_of(site(newest_reading=ISSUED - 40 * DAY))).text()
    assert values(text, "sensor_missing_ratio") == values(text, "unavailable_ratio") == []


def test_a_failed_site_keeps_only_what_shows_that_it_failed():
    status = status_of(site())
    metrics = Metrics(status)
    assert values(metrics.text(), "site_up") == [1]
    status.publish([site(error="no field", stored=ISSUED - 5 * HOUR)])
    text = metrics.text()
    assert values(text, "site_up") == [0]
    assert values(text, "forecast_age_seconds") == [5 * HOUR + 60]
    assert not any(values(text, name) for name in ("nmae_ratio", "model_info", "warning_probability_ratio"))


def test_a_removed_site_leaves_nothing_behind():
    kept = site("kept")
    status = status_of(kept, site("gone"))
    metrics = Metrics(status)
    assert "gone" in metrics.text()
    status.publish([kept])
    assert "gone" not in metrics.text()


def test_a_site_that_never_had_a_forecast_or_weather_ages_from_the_start():
    status = status_of(site(forecast=None, stored=None, newest_weather=None))
    status.started -= 3 * HOUR
    text = Metrics(status).text()
    assert values(text, "forecast_age_seconds") == values(text, "weather_age_seconds") == [3 * HOUR]
    assert values(text, "last_forecast_timestamp_seconds") == []


def test_promtool_accepts_every_metric_and_a_name_stays_text():
    scored = site(
        AWKWARD,
        scores=[Score("all", "7d", dict.fromkeys(SCORES, 1.0))],
        forecast=replace(FORECAST, source_weights={"acme": 1.0}),
        sources=[SourceStatus("acme", True, True, ISSUED)],
        outside_scores=[OutsideScore("acme", "all", "7d", dict.fromkeys(OUTSIDE_SCORES, 1.0))],
    )
    status = status_of(replace(scored, problems=[Finding("failed", f"no rows of\n{AWKWARD}", "readings")]))
    status.note_held_up("cycles", AWKWARD)
    status.schedules = {AWKWARD: [ScheduleStatus(AWKWARD, False, "", 2, "2024-05-02", 1, 0.1)]}
    text = Metrics(status).text()
    assert all(values(text, name) for name in HELP)
    assert values(text, "site_up", site=AWKWARD) == [1]
    check = subprocess.run([binary("promtool"), "check", "metrics"], input=text.encode(), capture_output=True)
    assert (check.returncode, check.stderr) == (0, b"")


def test_the_reference_lists_exactly_the_metrics_served():
    reference = (Path(__file__).parents[3] / "docs/metrics.md").read_text()
    assert set(re.findall(r"^\| `windecho_(\w+)`", reference, re.MULTILINE)) == set(HELP)
