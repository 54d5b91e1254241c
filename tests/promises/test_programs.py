"""A program written against a release keeps working. If a test here fails, mend the product, not the record."""

import sys

import pytest

from tests.promises import surface
from tests.promises.installation import WITH_SCHEDULES, Installation


def assert_kept(release, name, today, ignored=()):
    promised = (release.folder / f"surface/{name}.txt").read_text().splitlines()
    broken = surface.broken([line for line in promised if not line.startswith(ignored)], today)
    assert not broken, "\n".join(broken)


def test_commands_and_flags(release):
    assert_kept(release, "commands", surface.commands())


def test_settings(release):
    assert_kept(release, "settings", surface.settings())


def test_python_names(release):
    assert_kept(release, "python", surface.python())


@pytest.mark.filterwarnings("ignore::forecasting.errors.WindechoWarning")
def test_frames():
    assert_kept(WITH_SCHEDULES, "frames", surface.frames())


def test_routes(release, upgraded):
    assert_kept(release, "routes", surface.routes(upgraded.replies))


def test_metrics(release, upgraded):
    only_on_linux = () if sys.platform == "linux" else ("windecho_process_",)
    assert_kept(release, "metrics", surface.served_metrics(upgraded.replies), only_on_linux)


def test_files_and_printed_forecasts(release, tmp_path):
    assert_kept(release, "files", surface.files(tmp_path / "out"))


def test_measurements(release, tmp_path, influx):
    assert_kept(release, "measurements", surface.measurements(Installation(release, tmp_path, influx), influx))


@pytest.mark.parametrize(
    ("today", "broken"),
    [
        (["run: takes --config", "run: requires --config", "run: takes --new"], []),
        (["run: takes --config"], []),
        (["run: takes --config", "new: takes --out", "new: requires --out"], []),
        (["run: takes --settings"], ["gone: run: takes --config"]),
        (["run: takes --config", "run: requires --new"], ["new: run: requires --new"]),
    ],
)
def test_only_a_loss_or_a_new_demand_breaks_the_promise(today, broken):
    assert surface.broken(["run: takes --config", "run: requires --config"], today) == broken
