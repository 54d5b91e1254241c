import re
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

from forecasting.durations import DAY, HOUR, parse_time
from forecasting.simulation import SimulatedFarm
from tests.support.cluster import dask_cluster
from tests.support.command import windecho
from tests.support.project import T0, Project

START = parse_time("2024-01-01")
FARM = ("--capacity", 30, "--horizon", "3h")


def write_readings(path, days=40, **changes):
    steps = SimulatedFarm().steps(START, START + days * DAY, HOUR)
    frame = pd.DataFrame({"time": pd.to_datetime(steps.times, unit="s", utc=True)} | steps.columns)
    frame.assign(**changes).to_csv(path, index=False)
    return path


@pytest.fixture
def readings(tmp_path):
    return write_readings(tmp_path / "north.csv")


def test_explore_reports_what_was_planted_in_the_readings(tmp_path):
    path = write_readings(
        tmp_path / "<script>.csv",
        power=lambda frame: frame.power.mask(frame.index.isin(range(240, 336)), -999),
        wind_direction=np.random.default_rng(0).uniform(80, 100, 960),
    )
    result = windecho("explore", path, *FARM, "--out", tmp_path / "out")
    assert "90.0% of the steps have a usable reading" in result.out
    assert "The longest gap is 4 days, starting on 11 Jan 2024" in result.out
    assert "most often from E (100% of the time)" in result.out
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "96 sentinel" in page
    assert "<script" not in page
    assert "&lt;script&gt;.csv" in page
    assert {link[:1] for link in re.findall(r'(?:href|src)="(?!data:)([^"]*)', page)} == {"#"}
    assert page.count("<svg") == 10


def test_explore_does_without_wind_readings(tmp_path):
    path = write_readings(tmp_path / "a.csv", wind_speed=np.nan, wind_direction=np.nan)
    assert windecho("explore", path, *FARM, "--out", tmp_path).code == 0
    headings = re.findall("<h2>(.*)</h2>", (tmp_path / "report.html").read_text("utf-8"))[1:]
    assert headings == ["Coverage and quality", "Summary statistics", "Daily and monthly profiles", "Memory"]


def test_compare_ranks_each_seed_beside_the_trivial_forecasts(readings, tmp_path):
    models = ("--model", "rc-power:lags=3,seed=5", "--model", "analogue")
    result = windecho("compare", readings, *FARM, *models, "--seeds", 2, "--cores", 1, "--out", tmp_path)
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert set(scores.name) == {"rc-power #1", "analogue", "persistence", "yesterday", "reference"}
    assert scores.seed.dropna().tolist() == [5, 6]
    assert "rc-power #1 is rc-power:lags=3,seed=5." in result.out
    means = scores.groupby("name").nmae.mean()
    assert result.out.startswith(means.idxmin())
    assert f"{100 * means['analogue']:.2f}%" in (tmp_path / "report.html").read_text("utf-8")


def test_tune_prints_its_best_trial_as_settings_that_the_daemon_takes(readings, tmp_path):
    search = ("--model", "rc-power", "--option", "gaps=drop", "--trials", 3, "--cores", 1)
    result = windecho("tune", readings, *FARM, *search, "--out", tmp_path)
    scores = pd.read_csv(tmp_path / "scores.csv")
    best = scores[scores.name == scores.groupby("name").nmae.mean().idxmin()].iloc[0]
    site = Project(tmp_path, f'[[site]]\nname = "a"\n{result.out}').settings.site("a")
    assert (site.model, len(scores)) == ("rc-power", 8)
    assert site.options == {name: best[name] for name in ("gaps", "neurons", "spectral_radius", "connectivity", "lags")}
    assert tomllib.loads((tmp_path / "settings.toml").read_text())["options"] == site.options


def test_one_core_two_cores_and_a_cluster_give_the_same_results(readings, tmp_path):
    commands = {
        "compare": ("scores.csv", "--model", "rc-speed", "--seeds", 2),
        "tune": ("scores.csv", "--model", "rc-power", "--trials", 2),
        "backtest": ("forecasts.csv", "--model", "rc-power", "--from", "2024-02-07"),
    }

    def results(name, *where):
        for command, (output, *options) in commands.items():
            folder = tmp_path / name / command
            result = windecho(command, readings, *FARM, *options, *where, "--out", folder)
            assert result.code == 0, result.err
            yield (folder / output).read_text()

    with dask_cluster(tmp_path) as address:
        on_cluster = list(results("cluster", "--scheduler", address))
    assert on_cluster == list(results("one", "--cores", 1)) == list(results("two", "--cores", 2))


@pytest.mark.parametrize(
    ("command", "changes", "options", "message"),
    [
        ("explore", {"days": 2}, (), "explore needs 4"),
        ("explore", {"power": 0}, (), "every power reading is 0"),
        ("compare", {}, ("--model", "rc-powr"), 'Did you mean "rc-power"'),
        ("compare", {}, ("--model", "mlp:neurons=-1"), "from 1 to 2000"),
        ("compare", {}, ("--issue-every", "90min"), "whole step of 1h"),
        ("compare", {"days": 20}, ("--split", "month-ends"), "nothing to score"),
        ("compare", {}, ("--split", "month-ends", "--horizon", "96h"), "beyond 72h"),
        ("tune", {}, ("--model", "analogue"), "nothing left to search"),
        ("tune", {"days": 10}, ("--model", "rc-power", "--cores", 1), "no model could be trained"),
    ],
)
def test_bad_input_is_explained_and_nothing_is_written(tmp_path, command, changes, options, message):
    path = write_readings(tmp_path / "a.csv", **changes)
    result = windecho(command, path, *FARM, *options, "--out", tmp_path / "out")
    assert result.code == 1
    assert message in result.err
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("model", "expected"), [("echo", set()), ("rc-power", {"forecasting.models.published"})], ids=["default", "asked"]
)
def test_the_daemon_imports_a_published_model_only_when_a_site_asks_and_never_the_study_tools(
    tmp_path, model, expected
):
    project = Project(tmp_path, f'[[site]]\nname = "a"\nmodel = "{model}"').fill()
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); from daemon.cli import main; main()"
    command = [sys.executable, "-c", code, "run", "--once", "--now", "2024-03-30", "--config", project.config]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    studies = {"forecasting.models.published", "forecasting.study", "daemon.reports", "statsmodels", "distributed"}
    assert studies & set(imported) == expected
    assert project.stored()[T0].model == model
