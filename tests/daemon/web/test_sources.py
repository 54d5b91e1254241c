from dataclasses import replace

import pytest

from daemon.health.metrics import Metrics
from daemon.health.status import SourceStatus
from daemon.health.summary import summarise_site
from daemon.web.pages import Pages
from forecasting.durations import HOUR
from forecasting.scoring.outside_scores import OutsideScore
from tests.daemon.web.test_metrics import values
from tests.support.statuses import FORECAST, NOW, site, status_of

SOURCES = [
    SourceStatus("acme", True, True, NOW - 2 * HOUR),
    SourceStatus("archive", False, False, NOW - 50 * HOUR),
    SourceStatus("gfs", False, True, NOW - 40 * HOUR),
    SourceStatus("icon", False, True, NOW - 6 * HOUR),
]
SITE = site(
    forecast=replace(FORECAST, source_weights={"acme": 0.25, "icon": 0.75}),
    sources=SOURCES,
    outside_scores=[
        OutsideScore("acme", "all", "7d", {"count": 1200.0, "nmae": 0.142, "our_nmae": 0.117}),
        OutsideScore("held", "all", "7d", {"held_back_count": 3.0}),
    ],
)


def test_each_source_has_its_age_weight_and_scores_as_metrics():
    text = Metrics(status_of(SITE)).text()
    assert values(text, "source_age_seconds", live="true") == [2 * HOUR, 40 * HOUR, 6 * HOUR]
    assert values(text, "source_age_seconds", kind="outside") == [2 * HOUR]
    assert values(text, "source_weight_ratio") == [0.25, 0, 0, 0.75]
    names = ("outside_nmae_ratio", "outside_our_nmae_ratio", "outside_scored_points")
    assert [values(text, name, source="acme", lead="all", window="7d") for name in names] == [[0.142], [0.117], [1200]]


def test_a_model_that_gives_no_weights_is_not_said_to_ignore_its_sources():
    assert values(Metrics(status_of(site(sources=SOURCES))).text(), "source_weight_ratio") == []


@pytest.mark.parametrize(
    ("weather_age", "problem"),
    [(6 * HOUR, 'No new run from the source "gfs" for 40 h.'), (40 * HOUR, "No new weather run for 40 h.")],
)
def test_a_late_live_source_is_named_while_others_carry_on(weather_age, problem):
    late = site(sources=SOURCES, newest_weather=NOW - weather_age)
    assert summarise_site(late, status_of(late))["problems"] == [problem]


def test_an_archive_that_ended_beside_a_live_outside_forecast_is_no_problem():
    ended = site(sources=SOURCES[:2], newest_weather=NOW - 50 * HOUR)
    assert summarise_site(ended, status_of(ended))["state"] == "ok"


def test_the_page_shows_them():
    page = Pages(status_of(SITE), None).site(SITE)
    assert all(text in page for text in ("outside forecast acme", "14.2%", "11.7%", "1,200", "40 h ago", "75%"))
    assert "outside forecast held" not in page
