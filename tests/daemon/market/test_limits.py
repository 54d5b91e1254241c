import re
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from daemon.store import open_store
from daemon.store.limit_points import FOR_GOOD, StoredLimit
from daemon.web.energy import today_and_tomorrow
from forecasting.durations import HOUR, format_time
from forecasting.simulation import SimulatedFarm
from tests.support.project import T0, tick_to
from tests.support.schedules import FARM, column, command_at, farm, schedule_at

NOW = T0 + 9 * HOUR
TOMORROW = ("--from", "2024-03-31T10:00", "--to", "2024-03-31T12:30")  # its blocks 36 to 45, and the leads from 23
WITH_PORTFOLIO = '[[site]]\nname = "a"\n[[portfolio]]\nname = "p"\nsites = ["a"]'


def add(time, project, *flags):
    result = command_at(time, project, "limit", "add", *flags)
    assert result.code == 0, result.err
    return re.search(r"L\w{6}", result.out)[0]


def tick_at(daemon, time):
    daemon.clock.time = time
    daemon.tick()


def test_a_limit_reaches_the_forecast_and_the_schedule_within_a_minute_and_leaves_the_past_as_it_was(tmp_path):
    project = farm(tmp_path, WITH_PORTFOLIO)
    with project.daemon(NOW) as daemon:
        tick_to(daemon, NOW)
        free, before = project.stored()[NOW].mean, column(schedule_at(NOW, project))
        portfolio = schedule_at(NOW, project, "--site", "p")
        halved = before * np.where((np.arange(92) >= 36) & (np.arange(92) < 46), 0.5, 1)

        limit = add(NOW + 60, project, *TOMORROW, "--turbines-out", "5", "--of", "10")
        for _ in ("before the daemon has seen it", "and after"):
            for site in "ap":
                assert column(schedule_at(NOW + 90, project, "--site", site)) == pytest.approx(halved, abs=1e-5)
            tick_at(daemon, NOW + 90)
        for site in "ap":
            assert project.stored(site, like="a")[NOW].mean[22:27] == pytest.approx(
                free[22:27] * [1, 0.5, 0.5, 0.75, 1]
            )
            assert daemon.status.site(site).targets[0].forecast.mean[23] == pytest.approx(free[23] / 2)

        assert schedule_at(NOW + 99, project, "--site", "p", "--as-of", format_time(NOW + 30)) == portfolio

        assert command_at(NOW + 200, project, "limit", "remove", limit).code == 0
        tick_at(daemon, NOW + 230)
        assert project.stored()[NOW].mean.tolist() == free.tolist()
    for seconds, expected in ((30, before), (120, halved), (210, before)):
        known = schedule_at(NOW + 300, project, "--as-of", format_time(NOW + seconds))
        assert column(known) == pytest.approx(expected, abs=1e-5)


def test_a_reloaded_limit_of_the_settings_needs_no_new_step(tmp_path):
    project = farm(tmp_path)
    with project.daemon(NOW) as daemon:
        tick_to(daemon, NOW)
        project.configure(
            defaults=FARM + '\nlimits = [{start = "2024-03-31T08:00Z", end = "2024-03-31T09:00Z", power = 0}]'
        )
        daemon.reload(project.settings)
        tick_at(daemon, NOW + 5)
        assert np.flatnonzero(project.stored()[NOW].mean == 0).tolist() == [23]
        tick_to(daemon, NOW + HOUR)
    project.configure(defaults=FARM)
    assert column(schedule_at(NOW + HOUR + 9, project)).min() > 0
    known_then = schedule_at(NOW + HOUR + 9, project, "--as-of", format_time(NOW + HOUR))
    assert np.flatnonzero(column(known_then) == 0).tolist() == [36, 37, 38, 39]


def test_an_outage_that_is_entered_once_it_is_under_way_is_not_taken_off_twice(tmp_path):
    whole, project = farm(tmp_path / "whole"), farm(tmp_path / "half")
    steps = SimulatedFarm().steps(NOW - HOUR, NOW, HOUR)
    project.write("a", replace(steps, columns=steps.columns | {"power": steps.columns["power"] / 2}))
    for each in (whole, project):
        each.once(T0 - HOUR)
        each.once(NOW)
    before = schedule_at(NOW + 30, project, "--as-of", format_time(NOW + 30), "--day", "today")
    limit = add(
        NOW + 60, project, "--from", format_time(NOW - HOUR), "--to", "2024-04-09", "--turbines-out", "1", "--of", "2"
    )
    assert "does not yet allow" in schedule_at(NOW + 70, project)[0]["note"]
    project.once(NOW + 90)
    assert "does not yet allow" not in schedule_at(NOW + 95, project)[0]["note"]
    assert project.stored()[NOW].median == pytest.approx(whole.stored()[NOW].median / 2)
    during = schedule_at(NOW + 99, project, "--day", "today")
    assert column(during)[40] == pytest.approx(project.stored()[NOW].mean[0])

    assert command_at(NOW + 200, project, "limit", "remove", limit, "--mistake").code == 0
    assert "does not yet allow" in schedule_at(NOW + 210, project)[0]["note"]
    project.once(NOW + 230)
    for seconds, known in ((30, before), (99, during), (240, before)):
        assert schedule_at(NOW + 300, project, "--as-of", format_time(NOW + seconds), "--day", "today") == known


def test_a_nightly_cap_holds_at_those_local_hours_and_is_listed_with_those_of_the_settings(tmp_path):
    project = farm(tmp_path, defaults=FARM + '\nlimits = [{start = "2024-05-01", end = "2024-05-02", power = 7}]')
    limit = add(NOW, project, "--cap", "0.01", "--nightly", "22:00-06:00", "--note", "bats")
    project.once(NOW)
    capped = [row["start"][11:13] for row in schedule_at(NOW, project, "--block", "1h") if float(row["q0.975"]) <= 0.01]
    assert capped == ["00", "01", "03", "04", "05", "22", "23"]
    assert [" ".join(line.split()) for line in command_at(NOW, project, "limit", "list").out.splitlines()[1:]] == [
        f"{limit} a on at most 0.01 MW 30 Mar 2024, 10:00 CET further notice 22:00-06:00 Europe/Berlin bats",
        "settings a planned at most 7 MW 01 May 2024, 02:00 CEST 02 May 2024, 02:00 CEST all",
    ]


def test_wrong_limits_are_refused_with_their_cause(tmp_path):
    project = farm(tmp_path, WITH_PORTFOLIO)
    limit = add(NOW, project, *TOMORROW, "--cap", "30")
    refusals = {
        ("--cap", "30.1"): 'above the capacity of "a", 30 MW',
        ("--cap", "12000"): "12000 kW is 12",
        ("--cap", "nan"): "0 MW or more",
        ("--cap", "30"): f"there already, as {limit}",
        ("--cap", "30", "--from", "2024-03-31T10:01"): "there already",
        ("--cap", "30", "--from", "2024-03-31T08:00"): "but from 31 Mar 2024, 10:00 CEST",
        ("--turbines-out", "3"): "how many turbines",
        ("--turbines-out", "3", "--of", "2"): "cannot be out of 2",
        ("--cap", "3", "--turbines-out", "1"): "give either",
        ("--cap", "3", "--site", "p"): "is a portfolio",
        ("--cap", "3", "--to", "2024-03-31"): "no later than it begins",
        ("--cap", "3", "--nightly", "22-6"): "not a time of day",
    }
    for flags, cause in refusals.items():
        assert cause in command_at(NOW, project, "limit", "add", *TOMORROW, *flags).err
    undated = ("--turbines-out", "1", "--of", "2", "--to", "2024-05-01")
    assert "when they stopped" in command_at(NOW, project, "limit", "add", *undated).err
    assert "there is none" in command_at(NOW, project, "limit", "remove", "L0").err
    assert len(command_at(NOW, project, "limit", "list", "--all").out.splitlines()) == 2


def test_every_store_gives_a_limit_back_as_it_was_entered(store):
    limit = StoredLimit("L1", T0, FOR_GOOD, T0, cap=0.0, nightly_from=0, nightly_to=HOUR, note='"a\\b", c=d 風')
    for each in (limit, replace(limit, removed=T0 + 1)):
        store.write_limit("north, 1", each)
        assert store.limits() == {"north, 1": (each,)}


def test_removing_a_limit_that_is_on_keeps_its_past_unless_it_was_a_mistake(tmp_path):
    project = farm(tmp_path)
    limit = add(NOW, project, "--cap", "3", "--from", format_time(T0), "--to", "2024-05-01")
    for flags, spells in (((), [(T0, NOW + 60)]), (("--mistake",), [])):
        assert command_at(NOW + 60, project, "limit", "remove", limit, *flags).code == 0
        with open_store(project.settings.store) as store:
            assert [(each.start, each.end) for each in store.limits()["a"][0].spells(0, FOR_GOOD)] == spells


def test_a_limit_on_part_of_a_step_leaves_a_portfolios_other_blocks_as_they_were(tmp_path):
    sites = '[[site]]\nname = "a"\n[[site]]\nname = "b"\n[[portfolio]]\nname = "p"\nsites = ["a", "b"]\nbid = 0.3'
    project = farm(tmp_path, sites)
    with project.daemon(NOW) as daemon:

        def on_the_page():
            return today_and_tomorrow(daemon.status.site("p").targets[0], NOW, ZoneInfo("Europe/Berlin"))[1].expected

        tick_to(daemon, NOW)
        before, energy = schedule_at(NOW, project, "--site", "p"), on_the_page()
        add(NOW + 60, project, "--site", "a", "--cap", "0", "--from", "2024-03-31T10:45", "--to", "2024-03-31T11:00")
        tick_at(daemon, NOW + 90)
        after = schedule_at(NOW + 99, project, "--site", "p")
        assert energy - on_the_page() == pytest.approx((column(before, "mean") - column(after, "mean")).sum() / 4, 1e-3)
    for name in ("power", "q0.1", "q0.9"):
        assert np.flatnonzero(np.abs(column(after, name) - column(before, name)) > 1e-5).tolist() == [39]

    add(NOW + 120, project, "--site", "b", "--cap", "1", "--nightly", "22:00-23:00")
    note = schedule_at(NOW + 130, project, "--site", "p")[0]["note"]
    assert "Planned limits apply to 15 min of the day (1 of 2 sites, and 1 more with another figure)" in note


@pytest.mark.parametrize("flags", [(), ("--mistake",)])
def test_a_limit_that_was_removed_days_ago_leaves_no_note(tmp_path, flags):
    project, then = farm(tmp_path), NOW - 48 * HOUR
    limit = add(then, project, "--cap", "3", "--to", "2024-05-01")
    assert command_at(then + HOUR, project, "limit", "remove", limit, *flags).code == 0
    project.once(NOW)
    assert "limit" not in schedule_at(NOW, project)[0]["note"]


def test_a_limit_for_tomorrow_changes_no_other_lead_and_needs_no_readings(tmp_path, monkeypatch):
    project = farm(tmp_path)
    with project.daemon(NOW) as daemon:
        tick_to(daemon, NOW)
        free = project.stored()[NOW].mean
        monkeypatch.setattr(daemon.store, "steps", lambda *_: pytest.fail("the readings were read again"))
        add(NOW + 60, project, "--from", "2024-03-31T10:00", "--to", "2024-03-31T11:00", "--cap", "0")
        tick_at(daemon, NOW + 90)
    assert project.stored()[NOW].mean.tolist() == [*free[:23], 0, *free[24:]]
