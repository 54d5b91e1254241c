"""From a farm's rows in the store to its schedule, its page and the month's report."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from daemon.store import open_store
from daemon.store.databases.database import Selection
from daemon.web.day_view import read_day
from forecasting.durations import DAY, HOUR, format_time
from forecasting.readings.turbine_states import ESTIMATED
from tests.support.project import Project
from tests.support.schedules import column, command_at, rows_of, schedule_at
from tests.support.turbines import BAD, WEATHER, quiet

MIDNIGHT = BAD + -BAD % DAY  # of the day that is reported on
FIRST = (MIDNIGHT - BAD) // HOUR
NOW, THE_DAY = MIDNIGHT + DAY + HOUR, datetime.fromtimestamp(MIDNIGHT, UTC).date()
DEFAULTS = 'capacity = 30\nstep = "1h"\nhorizon = "48h"\nmodel = "reference"\nblock = "1h"'
SITE = '[[site]]\nname = "a"\nschedules = [{ at = "23:00", folder = "out" }]\n'
FOUR = range(4)
STANDING = quiet().standing(FOUR, 0, 96)


def farm(folder, rows, *limit, keys="", weather=None):
    project = Project(folder, SITE + keys, defaults=DEFAULTS)
    with open_store(project.settings.store) as store:
        readings = rows.readings()
        store.write_readings(project.settings.site("a"), readings.where(readings.times < NOW))
        if weather:
            store.write_weather("a", weather)
    if limit:
        enter(project, *limit)
    with project.daemon() as daemon:
        daemon.replay(MIDNIGHT - HOUR, MIDNIGHT - HOUR, send_schedules=True)
    project.once(NOW)
    return project


def enter(project, start, end):
    period = "--from", format_time(start), "--to", format_time(end)
    assert command_at(NOW + 5, project, "limit", "add", "--turbines-out", "4", "--of", "12", *period).code == 0


def report(project):
    result = command_at(NOW, project, "report", "--month", f"{THE_DAY:%Y-%m}", "--out", project.folder / "report")
    assert result.code == 0, result.err
    return " ".join(result.out.split()), rows_of(next(project.folder.glob("report/*.csv")).read_text())[-24:]


def energy(rows):
    return rows.power[:, rows.during(FIRST, FIRST + 24)].sum()


def test_standing_turbines_reach_the_schedule_and_the_report(tmp_path):
    project = farm(tmp_path, STANDING)
    today = schedule_at(NOW + 9, project, "--day", "today")
    assert column(today, "available")[1:4] == pytest.approx(np.maximum(column(today)[1:4], 20))
    assert "4 of 12 turbines stand still" in today[1]["note"]
    assert "T00" not in today[1]["note"]
    _, blocks = report(project)
    assert column(blocks, "lost_to_stops").sum() == pytest.approx(energy(quiet()) - energy(STANDING), rel=0.02)
    assert set(column(blocks, "available")) == {20}


def test_an_outage_that_is_entered_for_them_is_not_taken_off_again(tmp_path):
    project = farm(tmp_path, STANDING)
    before = schedule_at(NOW + 1, project, "--day", "today")
    enter(project, NOW + HOUR, NOW + 2 * DAY)
    assert "does not yet allow" in schedule_at(NOW + 9, project, "--day", "today")[0]["note"]
    project.once(NOW + 30)
    after = schedule_at(NOW + 40, project, "--day", "today")
    assert column(after)[2:5] == pytest.approx(column(before)[2:5], rel=0.06)
    assert set(column(after, "available")[2:]) == {20}
    assert "does not yet allow" not in after[0]["note"]


def test_the_report_says_what_is_an_estimate_and_invents_nothing_once_the_outage_is_entered(tmp_path):
    dead = STANDING.silent(FOUR, 0, 96)
    text, blocks = report(farm(tmp_path / "unknown", dead))
    assert column(blocks, "measured_energy").sum() == pytest.approx(energy(STANDING), rel=0.002)
    assert column(blocks, "estimated_energy").sum() == pytest.approx(energy(STANDING) / 2, rel=0.002)
    assert "or 33.3%, is an estimate for turbines that sent no readings" in text
    text, blocks = report(farm(tmp_path / "entered", dead, BAD, NOW + DAY))
    assert column(blocks, "produced_energy").sum() == pytest.approx(energy(STANDING), rel=0.002)
    assert "is an estimate for" not in text


def test_output_above_the_capacity_counts_in_full(tmp_path):
    rows = replace(quiet(), power=np.where(quiet().during(FIRST, 96), 2.6 + 0.01 * quiet().power, quiet().power))
    assert column(report(farm(tmp_path, rows))[1], "produced_energy").sum() == pytest.approx(energy(rows))
    assert energy(rows) > 24 * 31


def test_the_report_gives_the_loss_to_ice_and_the_days_view_shades_it(tmp_path):
    rows = quiet().iced(0.3, FIRST + 2, FIRST + 20)
    project = farm(tmp_path, rows)
    text, blocks = report(project)
    assert column(blocks, "lost_to_ice").sum() == pytest.approx(energy(quiet()) - energy(rows), rel=0.1)
    assert column(blocks, "lost_to_stops").sum() == 0
    assert "Ice on the blades cost" in text
    with project.daemon(NOW) as daemon:
        assert "Outage or limit" in read_day(daemon, "a", THE_DAY, NOW, {}).plot.charts["wide"]


@pytest.mark.parametrize(("keys", "most"), [("", 30), ("cut_out = 25", 4), ("cut_out = 90", 30)])
def test_a_cut_out_counts_as_stated_at_its_default_but_not_if_it_is_impossible(tmp_path, keys, most):
    gale = 32 * (np.abs(WEATHER.times - NOW - 14 * HOUR) < 4 * HOUR)
    runs = replace(WEATHER, columns={"wind_speed": np.maximum(WEATHER.column("wind_speed"), gale)})
    peak = schedule_at(NOW + 9, farm(tmp_path, quiet(), keys=keys, weather=runs), "--day", "today")[15]
    assert (peak["q0.1"], peak["rests_on"]) == ("0", "the chance of a storm shutdown")
    assert most / 4 - 1 < float(peak["power"]) < most
    assert "may shut the turbines down" in peak["note"]


def test_the_check_names_an_impossible_cut_out(tmp_path):
    project = farm(tmp_path, quiet(), keys="cut_out = 90")
    assert "no turbine cuts out at 90 m/s" in command_at(NOW, project, "check").out


def test_a_portfolio_says_how_much_of_its_reading_is_estimated(tmp_path):
    project = farm(tmp_path, quiet().silent(FOUR, FIRST, 96), keys='[[portfolio]]\nname = "all"\nsites = ["a"]')
    with project.daemon(NOW) as daemon:
        daemon.once()
        [target] = daemon.status.site("all").targets
        assert target.recent.between(NOW - HOUR, NOW).column(ESTIMATED) == pytest.approx(1 / 3)
    with open_store(project.settings.store) as store:
        parts = store.database.read(Selection("wind_step", ("estimated",), (("site", ("all",)),)), NOW - HOUR, NOW)
    assert [part.fields["estimated"][0] for part in parts] == pytest.approx([1 / 3])


def test_a_month_without_a_usable_reading_still_has_its_report(tmp_path):
    text, blocks = report(farm(tmp_path, quiet().shrunk(FIRST - 20, 96)))
    assert "Nothing can be settled" in text
    assert "No usable reading came for 24 blocks" in text
    assert [(bool(block["scheduled_power"]), block["produced_energy"]) for block in blocks] == [(True, "")] * 24
