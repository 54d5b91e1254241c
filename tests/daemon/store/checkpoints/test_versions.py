"""Checkpoints as each format version wrote them.

If a change to what a snapshot holds breaks this test, raise VERSION, convert or rebuild the older ones, and add the new
fixture with: python -m tests.daemon.store.checkpoints.test_versions
"""

import json
import shutil
import tempfile
from pathlib import Path

import pytest

from daemon.store import open_store
from daemon.store.checkpoints.packing import VERSION
from forecasting.durations import DAY, HOUR, format_time
from forecasting.simulation import SimulatedFarm
from tests.support.project import T0, Project
from tests.support.schedules import command_at

FIXTURES = Path(__file__).parent / "versions"
SMALL = 'capacity = 30\nstep = "1h"\nhorizon = "3h"\noptions = { neurons = 8, weather_neurons = 8, ensemble = 1 }'


def small_project(folder):
    tables = '[[site]]\nname = "a"\n[[portfolio]]\nname = "p"\nsites = ["a"]'
    project = Project(folder, tables, defaults=SMALL).fill(start=T0 - 30 * DAY)
    with open_store(project.settings.store) as store:
        store.write_weather("a", SimulatedFarm().weather(T0 - 30 * DAY, T0 + DAY))
    return project


def next_medians(project):
    """Of the cycle after the checkpoint's."""
    return {name: project.stored(name, like="a")[T0 + HOUR].median.tolist() for name in "ap"}


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_checkpoint_of_each_version_goes_on_forecasting_scoring_and_training(tmp_path, version):
    project = small_project(tmp_path)
    shutil.copytree(FIXTURES / str(version), tmp_path / "state/checkpoints")
    with project.daemon(T0 + 3 * HOUR) as daemon:
        assert daemon.once() == []
        target = daemon.status.site("a").targets[0]
    assert not list(tmp_path.rglob("*.bad"))
    # An older format's model is trained again at once, besides that night.
    assert (target.forecast.model, target.trainings) == ("echo+weather", {"accepted": 1 + (version < VERSION)})
    assert next(score for score in target.scores if score.lead == "1h").values["count"] == 9
    for name, expected in json.loads((FIXTURES / f"{VERSION}.json").read_text()).items():
        assert next_medians(project)[name] == pytest.approx(expected, abs=0.3)  # 1% of capacity


def test_a_limit_that_is_entered_during_an_upgrade_does_not_put_the_fallback_in_the_models_place(tmp_path):
    project = small_project(tmp_path)
    shutil.copytree(FIXTURES / str(VERSION - 1), tmp_path / "state/checkpoints")
    period = "--from", format_time(T0 - HOUR), "--to", format_time(T0 + HOUR)
    assert command_at(T0 + 60, project, "limit", "add", "--site", "a", "--cap", "0", *period).code == 0
    project.once(T0 + 90)
    forecast = project.stored()[T0]
    assert (forecast.model, forecast.mean[0]) == ("echo+weather", 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        project = small_project(Path(scratch))
        project.replay(T0 - 6 * HOUR, T0)
        shutil.copytree(project.folder / "state/checkpoints", FIXTURES / str(VERSION))
        project.once(T0 + HOUR)
        (FIXTURES / f"{VERSION}.json").write_text(json.dumps(next_medians(project)) + "\n")
