"""`wind_step` follows what the daemon knows of the readings."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from daemon.store import open_store
from daemon.store.databases.database import Selection
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.simulation import SimulatedFarm
from tests.support.project import QUICK, T0, Project, hours, tick_to


def farm(first, last, seed=0, step=HOUR):
    steps = SimulatedFarm(seed).steps(T0 + first * HOUR, T0 + last * HOUR, step)
    return replace(steps, columns={"power": steps.column("power")})


def points(project, name="a"):
    """In order of time, each with its reading and its state."""
    selection = Selection("wind_step", ("reading", "state"), (("site", (name,)),))
    with open_store(project.settings.store) as store:
        parts = list(store.database.read(selection, T0 - 60 * DAY, T0 + 60 * DAY))
    return sorted(
        p for rows in parts for p in zip(rows.times, rows.numbers("reading"), rows.texts("state"), strict=True)
    )


def newest(project, name="a"):
    return {int(time - time % MINUTE): (reading, state) for time, reading, state in points(project, name)}


def line(project, name="a"):
    return {time: reading for time, (reading, state) in newest(project, name).items() if state != "missing"}


def expected(steps):
    return pytest.approx(dict(zip(steps.times.tolist(), steps.column("power"), strict=True)))


def test_a_month_before_the_start_is_written_and_no_restart_writes_it_again(tmp_path):
    project = Project(tmp_path)
    project.write("a", farm(-40 * 24, 3))
    project.once(T0)
    assert line(project) == expected(farm(-30 * 24, 0))
    project.once(T0 + HOUR)
    shutil.rmtree(tmp_path / "state")
    project.once(T0 + 3 * HOUR)
    assert line(project) == expected(farm(-30 * 24, 3))
    assert len(points(project)) == 30 * 24 + 3


@pytest.mark.parametrize("gap", [(1, 3), (1, 30)], ids=["within the newest hours", "a day back"])
def test_readings_that_fill_a_gap_replace_the_missing_steps(tmp_path, gap):
    project, last = Project(tmp_path), 4 if gap[1] == 3 else 40
    project.write("a", farm(-48, gap[0]))
    project.write("a", farm(gap[1], 48))
    with project.daemon(T0) as daemon:
        for issued in hours(0, last):
            tick_to(daemon, issued)
        assert newest(project)[T0 + 2 * HOUR][1] == "missing"
        project.write("a", farm(*gap))
        tick_to(daemon, T0 + (last + 1) * HOUR)
    assert line(project) == expected(farm(-48, last + 1))


def test_a_stuck_reading_is_shown_as_rejected_and_a_held_one_as_curtailed(tmp_path):
    project, steps = Project(tmp_path), farm(-72, 0)
    steps.columns["power"][-40:-10] = 11.11
    steps.columns["curtailed"] = 1.0 * (steps.times == T0 - 2 * HOUR)
    project.write("a", steps)
    project.once(T0)
    found = newest(project)
    assert found[T0 - 11 * HOUR] == (11.11, "rejected")
    assert (found[T0 - 2 * HOUR][1], found[T0 - HOUR][1]) == ("curtailed", "free")


def test_after_a_change_of_step_the_shorter_steps_are_withdrawn(tmp_path):
    project, quarters = Project(tmp_path, defaults=QUICK.replace('"1h"', '"15min"')), farm(-48, 1, step=900)
    project.write("a", quarters)
    project.once(T0)
    project.configure(defaults=QUICK)
    project.once(T0 + HOUR)
    means = quarters.column("power").reshape(-1, 4).mean(axis=1)
    assert line(project) == pytest.approx(dict(zip(quarters.times[::4].tolist(), means, strict=True)))


@pytest.mark.parametrize(
    "other", ['"15min"', '"1h"\nsource = { signals = { power = { field = "power", scale = 0.5 } } }']
)
def test_a_replay_with_other_settings_leaves_the_live_steps_alone(tmp_path, other):
    project = Project(tmp_path)
    project.write("a", farm(-48, 1, step=900))
    project.once(T0)
    live = points(project)
    project.configure(defaults=QUICK.replace('"1h"', other), daemon='state_dir = "replay"')
    assert project.replay(T0 - 2 * HOUR, T0) == []
    assert points(project) == live


def test_a_store_that_lacks_the_steps_of_a_checkpoint_gets_them(tmp_path):
    project = Project(tmp_path)
    project.write("a", farm(-48, 1))
    project.once(T0)
    project.configure(store='url = "sqlite:other.db"')
    project.write("a", farm(-48, 1))
    project.once(T0 + HOUR)
    assert line(project) == expected(farm(-48, 1))


def test_a_portfolio_has_the_sum_where_all_its_sites_have_a_reading(tmp_path):
    project = Project(
        tmp_path, '[[site]]\nname = "a"\n[[site]]\nname = "b"\n[[portfolio]]\nname = "p"\nsites = ["a", "b"]'
    )
    project.write("a", farm(-48, 2))
    project.write("b", farm(-48, 1, seed=1))
    project.replay(T0, T0 + 2 * HOUR)
    total = farm(0, 1).column("power") + farm(0, 1, seed=1).column("power")
    found = newest(project, "p")
    assert found[T0][0] == pytest.approx(total[0]) and np.isnan(found[T0 + HOUR][0])
