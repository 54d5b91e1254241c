"""A program written against the release keeps working. If a test here fails, mend the product, not the record."""

import sys

import pytest

from tests.promises import surface
from tests.promises.installation import RELEASE


def assert_kept(name, today, ignored=()):
    release = (RELEASE / f"surface/{name}.txt").read_text().splitlines()
    broken = surface.broken([line for line in release if not line.startswith(ignored)], today)
    assert not broken, "\n".join(broken)


def test_commands_and_flags():
    assert_kept("commands", surface.commands())


def test_settings():
    assert_kept("settings", surface.settings())


def test_python_names():
    assert_kept("python", surface.python())


def test_routes(upgraded):
    assert_kept("routes", surface.routes(upgraded.replies))


def test_metrics(upgraded):
    only_on_linux = () if sys.platform == "linux" else ("windecho_process_",)
    assert_kept("metrics", surface.served_metrics(upgraded.replies), only_on_linux)


def test_files_and_printed_forecasts(tmp_path):
    assert_kept("files", surface.files(tmp_path / "out"))


def test_measurements(tmp_path, influx):
    assert_kept("measurements", surface.measurements(tmp_path, influx))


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
