import csv
import html
import json
import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from daemon.health import status as status_module
from daemon.health.status import SiteStatus, TargetStatus, TrainingStatus
from daemon.web.pages import MOST_ROWS
from forecasting.durations import HOUR
from forecasting.forecast import Limit
from forecasting.scoring.scorebook import Score
from tests.support.statuses import FORECAST, ISSUED, LATE_SCORES, SCORES, SERIES, late_site, site

AWKWARD = ['<script>alert("x")</script>', "../a/b?c=d&e#f%20", '=1+1, "x"', "$x$ Größe 風", ".."]


def words(reply):
    page = re.sub(r"<style>.*?</style>", "", reply.data.decode(), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def links(reply):
    return [html.unescape(link) for link in re.findall(r'(?:href|src)="([^"]*)"', reply.data.decode())]


def test_health_and_readiness_follow_the_status(get, status, monkeypatch):
    assert (get("/healthz").status, get("/readyz").status) == (200, 200)
    status.ready = False
    assert (get("/healthz").status, get("/readyz").status) == (200, 503)
    monkeypatch.setattr(status_module, "HUNG_AFTER", 0)
    assert get("/healthz").status == 503
    assert "Cycles have stopped finishing" in words(get("/"))


def test_a_lone_site_has_its_forecast_scores_quality_and_training_on_the_front_page(get):
    text = words(get("/"))
    for expected in (
        "north ok",
        "Today 240 MWh",  # 12 h of 9 MW were read, and 11 MW are expected for 12 h
        "108 produced so far",
        'Tomorrow \N{EN DASH} The forecast does not reach its end. Set horizon = "48h".',
        "10.0 MW 19 times in 20: 2.0 to 22.0",
        "Typically off by 12% of capacity NMAE 12.5%",
        "Sharp change within 6h 25%",
        "Readings Forecast 95% 80% 50%",
        "wind speed 75% 3 stuck",
        "Accepted, on readings to 01 May 2024, 02:01 UTC",
    ):
        assert expected in text
    assert "Simulated" not in text


def test_the_page_loads_nothing_from_elsewhere_and_its_links_work(get):
    local = [link for link in links(get("/")) if not link.startswith(("#", "data:"))]
    assert "refresh.js" in local
    assert {get("/" + link.lstrip(".")).status for link in local} == {200}


def test_the_overview_puts_trouble_first_and_finds_the_rest_by_name(get, status):
    status.publish([*(site(f"farm {n}") for n in range(MOST_ROWS + 5)), site("broken", error="no field P")])
    text = words(get("/"))
    assert f"1 failing {MOST_ROWS + 5} ok broken failing no field P" in text
    assert "farm 104" not in text
    assert "farm 104" in words(get("/", find="FARM 104"))


@pytest.mark.parametrize(
    ("changes", "state", "problem"),
    [
        ({"stored": ISSUED - 3 * HOUR}, "failing", "No forecast stored for 3 h."),
        ({"newest_reading": ISSUED - 4 * HOUR}, "attention", "No usable reading for 4 h."),
        ({"newest_weather": ISSUED - 40 * HOUR}, "attention", "No new weather run for 40 h."),
        ({"forecast": replace(FORECAST, model="fallback")}, "attention", "On the fallback forecast."),
        (
            {"suspicions": {"output_low": 0.4, "weather_shifted": 0.6}},
            "attention",
            "The weather looks shifted by hours: check its time zone.",
        ),
        (
            {"last_training": TrainingStatus(ISSUED, "failed", "out of memory")},
            "attention",
            "The last training gave no model: out of memory.",
        ),
    ],
)
def test_a_problem_is_said_in_words(get, status, changes, state, problem):
    status.publish([site(**changes)])
    [summary] = get("/status.json").json()["sites"]
    assert (summary["state"], summary["problems"]) == (state, [problem])


def test_readings_are_stale_only_beyond_the_site_s_usual_delay(get, status):
    status.publish([late_site(31 * HOUR)])
    text = words(get("/"))
    for expected in ("north ok", "power 100%", "wind speed 75%", "Newest reading: 31 h ago (usually up to 30 h)."):
        assert expected in text
    status.publish([late_site(33 * HOUR)])
    assert "north attention No usable reading for 33 h (usually up to 30 h)." in words(get("/"))


def test_the_share_of_late_forecasts_is_shown_only_where_there_are_some(get, status):
    assert "made late" not in words(get("/"))
    status.publish([site(scores=LATE_SCORES)])
    assert "Scored forecasts that were made late: 100.0% in 24h, 25.0% in 7d." in words(get("/"))


@pytest.mark.parametrize(
    ("scores", "shown"),
    [([], "Scores appear once enough readings"), ([Score("all", "24h", SCORES)], "last 24h Ahead Typically off NMAE")],
)
def test_no_warnings_and_a_window_without_a_score_leave_no_figure(get, status, scores, shown):
    bare = site(forecast=replace(FORECAST, warnings={}), scores=scores)
    status.publish([bare, replace(bare, name="south")])
    text, metrics = words(get("/", site="north")), get("/metrics").data.decode()
    assert "Typically off by \N{EN DASH} too little scored yet" in text and shown in text and "Sharp" not in text
    assert "Typically off \N{EN DASH}" in words(get("/"))
    assert "warning_probability" not in metrics and 'window="7d"' not in metrics


def test_an_outage_fails_every_site_and_is_said_once(get, status):
    for work in ("checks", "cycles"):
        status.note_held_up(work, "no answer")
    assert "north failing" in (text := words(get("/"))) and text.count("no answer") == 1
    assert get("/status.json").json()["sites"][0]["problems"] == ["Cycles are held up: no answer."]


def test_pages_are_drawn_before_there_is_anything_to_show(get, status):
    status.publish([])
    assert "No site is running yet" in words(get("/"))
    status.publish([SiteStatus("new", [TargetStatus(SERIES)]), site()])
    assert "new starting" in words(get("/"))
    assert "No forecast yet" in words(get("/", site="new"))
    assert get("/forecast.csv", site="new").status == 404


def test_the_newest_forecast_comes_as_csv(get):
    rows = list(csv.DictReader(get("/forecast.csv").data.decode().splitlines()))
    assert len(rows) == 48
    assert (rows[1]["issued"], rows[1]["time"]) == ("2024-05-01T12:00:00Z", "2024-05-01T12:30:00Z")
    assert [float(rows[1][key]) for key in ("q0.025", "forecast", "q0.975")] == [2, 10, 22]


@pytest.mark.parametrize("name", AWKWARD)
def test_a_name_stays_text_everywhere(get, status, name):
    status.publish([site(name, error=f"site {name} failed"), site("other")])
    overview = get("/")
    page = get("/" + next(link for link in links(overview) if link.startswith("?site=")))
    for reply in (overview, page, get("/", find=name)):
        assert f"site {name} failed" in words(reply)
        assert b"<script>" not in reply.data
    as_csv, as_json = (get(f"/{link}") for link in links(page) if link.startswith("forecast."))
    assert as_json.json()["site"] == name
    assert name not in as_csv.data.decode()
    assert re.fullmatch(r'attachment; filename="forecast[\w-]+\.csv"', as_csv.headers["Content-Disposition"], re.ASCII)


def test_what_is_not_there_is_a_404_that_says_what_is(get):
    assert get("/", site="south").status == 404
    assert b"This site has: power" in get("/forecast.json", target="wind_speed").data
    assert b"/metrics" in get("/metric").data


def test_a_sites_page_is_in_its_own_zone(get, status):
    status.publish([replace(site(), timezone="Asia/Kolkata")])
    local = datetime.fromtimestamp(ISSUED + 5.5 * HOUR, UTC)
    assert f"issued {local:%d %b %Y, %H:%M} IST" in words(get("/"))


def test_with_readings_missing_the_page_gives_only_the_rest_of_today(get, status):
    status.publish([late_site(5 * HOUR)])
    assert "Rest of today 132 MWh" in (text := words(get("/"))) and "produced so far" not in text


def test_outages_are_shaded_and_the_dashed_line_shows_only_where_it_differs(get, status):
    assert "Outage or limit" not in (text := words(get("/"))) and "If not held back" not in text
    potential = np.where(np.arange(48) // 4 == 2, 20.0, 10.1)
    status.publish([site(forecast=replace(FORECAST, potential=potential), limits=[Limit(ISSUED, ISSUED + HOUR, 5.0)])])
    page = get("/")
    assert "If not held back Outage or limit" in words(page)
    values = json.loads(re.search("data-values='(.*?)'", page.data.decode())[1])
    assert values[0] == "Tue 30 Apr, 12:00\N{EN DASH}12:30 UTC\nRead: 9.0 MW"
    assert values[48 + 8].endswith("Forecast: 10.0 MW\n8 times in 10: 5.0 to 17.0 MW\nIf not held back: 20.0 MW")
    assert [lead for lead, text in enumerate(values[48:]) if "held back" in text] == [7, 8, 9, 10, 11, 12]
