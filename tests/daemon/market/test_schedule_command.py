"""T0 is midnight UTC on 30 March 2024, and Berlin's clocks go forward a day later."""

import json
from io import BytesIO

import numpy as np
import openpyxl
import pytest

from daemon.web import start_server
from forecasting.durations import DAY, HOUR, parse_time
from tests.support.project import T0, Project, tick_to
from tests.support.schedules import FARM, column, command_at, farm, rows_of, schedule_at
from tests.support.servers import Server

NOW, FORMULA = T0 + 9 * HOUR + 600, "=1+1 風"
SITES = f'[[site]]\nname = "a"\n[[site]]\nname = "{FORMULA}"\n[[portfolio]]\nname = "p"\nsites = ["a", "{FORMULA}"]'


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = farm(tmp_path_factory.mktemp("farm"), SITES)
    project.replay(T0 - 2 * HOUR, T0 + 9 * HOUR)
    return project


def tomorrow(project, *flags, site="a"):
    return schedule_at(NOW, project, "--site", site, *flags)


def test_tomorrow_is_the_newest_forecasts_expected_value_in_the_days_92_quarter_hours(project):
    rows, newest = tomorrow(project), project.stored()[T0 + 9 * HOUR]
    assert (len(rows), rows[0]["start"], rows[-1]["end"]) == (
        92,
        "2024-03-31T00:00:00+01:00",
        "2024-04-01T00:00:00+02:00",
    )
    assert (rows[7]["start"], rows[7]["end"]) == ("2024-03-31T01:45:00+01:00", "2024-03-31T03:00:00+02:00")
    assert column(rows) == pytest.approx(np.repeat(newest.mean[14:37], 4), abs=1e-6)
    assert column(rows, "energy") == pytest.approx(column(rows) / 4, abs=1e-6)
    assert column(rows, "q0.9") == pytest.approx(np.repeat(newest.quantile(0.9)[14:37], 4), abs=1e-6)
    assert {(row["rests_on"], row["note"]) for row in rows} == {
        ("readings", "No weather forecast is used for all of the day.")
    }


def test_as_of_takes_the_forecast_of_that_local_time_and_today_those_before_it(project):
    stored = project.stored()
    assert column(tomorrow(project, "--as-of", "2024-03-30T06:59", "--block", "1h")) == pytest.approx(
        stored[T0 + 5 * HOUR].mean[18:41], abs=1e-6
    )
    expected = [stored[T0 + hour * HOUR].mean[0] for hour in range(-1, 9)] + [*stored[T0 + 9 * HOUR].mean[:14]]
    assert column(tomorrow(project, "--day", "today", "--block", "1h")) == pytest.approx(expected, abs=1e-6)


def test_a_level_or_costs_choose_the_bid(project, tmp_path):
    low = column(tomorrow(project), "q0.25")
    assert column(tomorrow(project, "--bid", "0.25")) == pytest.approx(low)
    assert column(tomorrow(project, "--short-cost", "30", "--over-cost", "10")) == pytest.approx(low)
    priced = Project(
        tmp_path, store=f'url = "sqlite:{project.folder}/wind.db"', defaults=FARM + "\ncosts = {short = 3, over = 1}"
    )
    assert column(tomorrow(priced)) == pytest.approx(low)
    assert column(rows := tomorrow(priced, "--bid", "expected")) == pytest.approx(column(rows, "mean"))


def test_a_portfolios_schedule_is_the_sum_of_its_sites_with_its_own_bands(project):
    total, parts = tomorrow(project, site="p"), [tomorrow(project, site=site) for site in ("a", FORMULA)]
    assert column(total) == pytest.approx(sum(map(column, parts)), abs=1e-5)
    own = project.stored("p", like="a")[T0 + 9 * HOUR].quantile(0.9)[14:37]
    assert column(total, "q0.9")[::4] == pytest.approx(own, abs=1e-5)


def test_json_and_the_workbook_hold_the_same_and_a_name_stays_text(project, tmp_path):
    for name in ("day.json", "day.xlsx"):
        assert command_at(NOW, project, "schedule", "--site", FORMULA, "--out", tmp_path / name).code == 0
    document, book = json.loads((tmp_path / "day.json").read_text()), openpyxl.load_workbook(tmp_path / "day.xlsx")
    power, energy = column(tomorrow(project, site=FORMULA)).tolist(), document["energy"]
    assert (
        [block["power"] for block in document["blocks"]] == [cell.value for cell in book["Schedule"]["C"][1:]] == power
    )
    assert (book["Day"]["B1"].value, book["Day"]["B1"].data_type) == (FORMULA, "s")
    added = [sum(block[name] for block in document["blocks"]) / 4 for name in ("q0.1", "q0.9")]
    assert added[0] < energy["q0.1"] < energy["scheduled"] == pytest.approx(sum(power) / 4)
    assert energy["scheduled"] < energy["q0.9"] < added[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--day", "2024-04-01"], 'ends 61 h ahead, past the horizon of 48h. Set horizon = "62h"'),
        (["--day", "2024-05-01"], "the longest horizon is 240 h"),
        (["--as-of", "2024-03-01"], "none was issued by 01 Mar 2024, 00:00 CET"),
        (["--day", "yesterday"], "some are missing from 29 Mar 2024, 00:00 CET to 29 Mar 2024, 23:00 CET"),
        (["--as-of", "2024-04-09"], "lies in the future"),
        (["--day", "31.3.2024"], "is not a day"),
        (["--block", "7min"], "a block of 7m is not supported"),
        (["--bid", "25"], "a quantile from 0.01 to 0.99"),
        (["--short-cost", "3"], "both --short-cost and --over-cost"),
        (["--out", "day.txt"], "ends in .csv, .json or .xlsx"),
    ],
)
def test_what_cannot_be_scheduled_is_refused_with_its_cause(project, flags, cause):
    result = command_at(NOW, project, "schedule", "--site", "a", *flags)
    assert (result.code, result.out) == (1, "") and cause in result.err


def test_an_old_forecast_is_named_as_such_or_refused_without_blaming_the_horizon(project):
    assert "The newest forecast was 5 h old." in schedule_at(T0 + 14 * HOUR, project, "--site", "a")[0]["note"]
    result = command_at(NOW + DAY, project, "schedule", "--site", "a")
    assert "the newest, of 30 Mar 2024, 10:00 CET, does not reach the day's end" in result.err


def test_a_long_day_off_the_grid_of_steps_has_100_quarter_hours(tmp_path):
    project = farm(tmp_path, defaults=FARM.replace("Europe/Berlin", "Australia/Adelaide"))
    project.fill(start=T0, end=(now := parse_time("2024-04-06T00:00Z"))).once(now)
    rows, mean = schedule_at(now, project), project.stored()[now].mean
    assert (len(rows), rows[0]["start"]) == (100, "2024-04-07T00:00:00+10:30")
    assert column(rows) == pytest.approx(np.repeat(mean, 4)[54:154], abs=1e-6)


def test_the_routes_and_the_page_serve_the_same_schedule(project):
    with project.daemon(T0 + 9 * HOUR) as daemon:
        tick_to(daemon, T0 + 9 * HOUR)
        server = start_server("127.0.0.1:0", daemon.status, daemon)
        try:

            def get(path):
                return Server(server.url).request("GET", path)

            assert rows_of(get("/schedule.csv?site=p").data) == tomorrow(project, site="p")
            earlier = get("/schedule.csv?site=a&as_of=2024-03-30T06:00+01:00&block=30min&bid=0.1").data
            assert rows_of(earlier) == tomorrow(
                project, "--as-of", "2024-03-30T06:00", "--block", "30min", "--bid", "0.1"
            )
            assert openpyxl.load_workbook(BytesIO(get("/schedule.xlsx?site=a").data))["Schedule"].max_row == 93
            codes = [get(f"/schedule.json?site=a&{query}").status for query in ("day=2024-04-01", "block=x", "asof=1")]
            assert codes == [404, 400, 400]
            page = get("/?site=a&day=tomorrow").data.decode()
            assert 'href="schedule.xlsx?site=a&amp;day=2024-03-31"' in page
            assert f"<b>{column(tomorrow(project), 'energy').sum():.0f}</b> MWh" in page
            assert "No schedule was sent. This is the newest forecast." in page
        finally:
            server.stop()
