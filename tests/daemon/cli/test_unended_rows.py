"""10-minute rows on 15-minute steps: at :15 and :45, a row has begun and not ended."""

import io

import numpy as np
import pandas as pd
import pytest

from forecasting.durations import DAY, HOUR, MINUTE, format_time
from forecasting.simulation import SimulatedFarm
from tests.support.command import windecho
from tests.support.project import T0, Project

FLAGS = ("--capacity", 30, "--step", "15min", "--horizon", "2h")
START, END = T0 + 15 * MINUTE, T0 + 4 * HOUR  # past a nightly training
ROWS = SimulatedFarm(0).steps(T0 - 20 * DAY, T0 + DAY, 10 * MINUTE)


def write(path, changed_from=T0 + DAY):
    columns = {name: np.where(ROWS.times < changed_from, values, values / 3) for name, values in ROWS.columns.items()}
    pd.DataFrame({"time": map(format_time, ROWS.times.tolist())} | columns).to_csv(path, index=False)
    return path


def backtest(path):
    period = ("--from", format_time(START), "--to", format_time(END))
    assert windecho("backtest", path, *FLAGS, *period, "--out", path.with_suffix(""), "--cores", 1).code == 0
    return pd.read_csv(path.with_suffix("") / "forecasts.csv")


@pytest.fixture(scope="module")
def forecasts(tmp_path_factory):
    return backtest(write(tmp_path_factory.mktemp("rows") / "rows.csv"))


def test_replay_issues_the_forecasts_of_a_backtest(forecasts, tmp_path):
    project = Project(tmp_path, defaults='capacity = 30\nstep = "15min"\nhorizon = "2h"')
    project.write("a", ROWS)
    assert project.replay(START, END) == []
    stored = project.stored().values()
    assert {forecast.model for forecast in stored} == {"echo"}
    np.testing.assert_allclose(np.concatenate([forecast.median for forecast in stored]), forecasts.forecast, atol=1e-3)


@pytest.mark.parametrize("issued", [START, START + HOUR])
def test_a_row_that_had_not_ended_changes_no_forecast_of_a_backtest(forecasts, tmp_path, issued):
    changed = backtest(write(tmp_path / "rows.csv", issued - 5 * MINUTE))
    before = forecasts.issued <= format_time(issued)
    assert changed[before].equals(forecasts[before])
    assert not changed[~before].equals(forecasts[~before])


def test_nor_the_forecast_at_a_given_time(forecasts, tmp_path):
    path = write(tmp_path / "rows.csv", START - 5 * MINUTE)
    printed = windecho("forecast", path, *FLAGS, "--now", format_time(START), "--format", "csv").out
    np.testing.assert_allclose(pd.read_csv(io.StringIO(printed)).forecast, forecasts.forecast[:8], atol=1e-3)
