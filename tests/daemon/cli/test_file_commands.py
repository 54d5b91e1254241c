import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import load, model_options
from forecasting.durations import DAY, HOUR, format_time, parse_time
from forecasting.simulation import SimulatedFarm
from tests.support.command import windecho

T0 = parse_time("2024-03-01")
COLUMNS = ["issued", "time", "forecast", "q0.025", "q0.1", "q0.25", "q0.75", "q0.9", "q0.975"]
QUICK = ("--capacity", 30, "--horizon", "6h", "--model", "reference")


def write(path, times, columns):
    pd.DataFrame({"time": [format_time(time) for time in times.tolist()]} | columns).to_csv(path, index=False)
    return path


@pytest.fixture
def power():
    return SimulatedFarm().steps(T0 - 20 * DAY, T0 + 3 * DAY, HOUR).column("power").copy()


@pytest.fixture
def save(tmp_path):
    return lambda name="farm.csv", **columns: write(tmp_path / name, T0 + np.arange(-480, 72) * HOUR, columns)


def backtest(path, *arguments):
    out = path.parent / "out"
    result = windecho("backtest", path, *QUICK, "--from", "2024-03-01", "--cores", 1, "--out", out, *arguments)
    assert result.code == 0, result.err
    return pd.read_csv(out / "forecasts.csv"), json.loads((out / "scores.json").read_text()), result.out


def test_help_imports_neither_pandas_nor_numpy():
    code = "import sys, daemon.cli; print({'pandas', 'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_forecast_starts_where_the_readings_end_in_every_format(save, power):
    path = save(power=power)
    table, csv, as_json = (windecho("forecast", path, *QUICK, "--format", f).out for f in ("table", "csv", "json"))
    rows, steps = pd.read_csv(io.StringIO(csv)), json.loads(as_json)["steps"]
    assert list(rows)[:9] == COLUMNS and set(rows["issued"]) == {"2024-03-04T00:00:00Z"}
    assert rows["time"].tolist() == [format_time(T0 + 3 * DAY + lead * HOUR) for lead in range(6)]
    assert [step["q0.9"] for step in steps] == rows["q0.9"].tolist()
    assert f"2024-03-04 05:00 {rows['forecast'][5]:.2f}" in " ".join(table.split())


def test_too_short_a_history_gives_the_fallback_and_says_so(tmp_path):
    result = windecho("forecast", write(tmp_path / "new.csv", np.array([T0]), {"power": [3]}), "--capacity", 30)
    assert result.code == 0 and "by fallback" in result.out and "No model was trained" in result.err


def test_a_backtests_first_forecast_is_the_one_issued_at_that_time(save, power):
    alone = windecho("forecast", save(power=power), *QUICK, "--now", "2024-03-01", "--format", "csv").out
    pd.testing.assert_frame_equal(backtest(save(power=power))[0][:6], pd.read_csv(io.StringIO(alone)))


def test_the_scores_are_those_of_the_forecasts_written(save, power, tmp_path):
    rows, scores, table = backtest(save(power=power))
    truth = pd.read_csv(tmp_path / "farm.csv", index_col="time")["power"]
    actual = truth.reindex(rows["time"]).to_numpy()
    earlier = {
        "persistence": truth.shift(1).reindex(rows["issued"]),
        "yesterday": truth.shift(24).reindex(rows["time"]),
    }
    assert len(rows) == 73 * 6 and scores["all"]["count"] == np.isfinite(actual).sum()
    for name, forecast in {"nmae": rows["forecast"], **{f"{n}_nmae": f for n, f in earlier.items()}}.items():
        error = np.abs(forecast.to_numpy() - actual) / 30
        assert scores["all"][name] == pytest.approx(np.nanmean(error), abs=2e-6)
        assert scores["leads"]["2h"][name] == pytest.approx(np.nanmean(error[1::6]), abs=2e-6)
    assert f"all {100 * scores['all']['nmae']:.1f} {100 * scores['all']['persistence_nmae']:.1f}" in " ".join(
        table.split()
    )
    assert "<svg" in (tmp_path / "out/report.html").read_text()


def test_thinning_and_ending_early_change_no_forecast(save, power):
    every, thinned = (
        backtest(save(power=power))[0],
        backtest(save(power=power), "--issue-every", "12h", "--to", "2024-03-03")[0],
    )
    assert thinned["issued"].unique().tolist() == [format_time(T0 + half * 12 * HOUR) for half in range(5)]
    pd.testing.assert_frame_equal(thinned, every[every["issued"].isin(thinned["issued"])].reset_index(drop=True))


def test_a_reading_of_100_times_capacity_moves_no_forecast_and_is_counted(save, power):
    bad = np.isin(np.arange(len(power)), [100, 500])
    missing, (spiked, scores, _) = (
        backtest(save(power=np.where(bad, np.nan, power)))[0],
        backtest(save(power=np.where(bad, 3000, power))),
    )
    pd.testing.assert_frame_equal(spiked, missing)
    assert scores["quality"]["flags"] == {"power:impossible": 2}


def test_curtailed_steps_are_scored_apart(save, power):
    curtailed = np.isin(np.arange(len(power)), range(500, 510))
    scores = backtest(save(power=np.where(curtailed, 0, power), curtailed=curtailed))[1]
    assert scores["quality"]["curtailed"] == 10
    assert (scores["all"]["held_back_count"], scores["leads"]["1h"]["count"]) == (60, 62)


def test_neighbours_readings_and_weather_are_loaded_under_their_names(save, power, tmp_path):
    (tmp_path / "runs.csv").write_text("issued,time,wind_speed\n2024-03-01,2024-03-01,7\n")
    north = {
        "neighbour": [f"north={save('n.csv', power=power / 2)}"],
        "neighbour_weather": [f"north={tmp_path}/runs.csv"],
    }
    _, steps, weather = load(SeriesOptions(readings=save(power=power), capacity=30, **north))
    np.testing.assert_allclose(steps.column("north/power"), power / 2)
    assert weather.columns == {"north/wind_speed": 7}


def test_an_hourly_neighbour_is_not_seen_before_its_hour_is_over(tmp_path):
    own = write(tmp_path / "own.csv", T0 + np.arange(4) * 1800, {"power": [1, 2, 3, 4]})
    north = write(tmp_path / "north.csv", T0 + np.arange(2) * HOUR, {"power": [5, 6]})
    steps = load(SeriesOptions(readings=own, capacity=30, neighbour=[f"north={north}"])).steps
    np.testing.assert_array_equal(steps.known_at(T0 + 1800).column("north/power"), [np.nan])
    np.testing.assert_array_equal(steps.known_at(T0 + 5400).column("north/power"), [5, 5, np.nan])
    np.testing.assert_array_equal(steps.column("north/power"), [5, 5, 6, 6])


def test_model_options_are_typed_as_in_a_settings_file():
    assert model_options(["seed=3", "gaps=drop", "leaks=[0.5, 1]"]) == {"seed": 3, "gaps": "drop", "leaks": [0.5, 1]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "2030-01-01"], "outside the readings, 2024-02-10"),
        (["--from", "soon"], "not a time"),
        (["--to", "2024-02-01"], "no forecast falls between"),
        (["--step", "30min"], "Use --step 1h"),
        (["--issue-every", "90min"], "whole number of steps"),
        (["--capacity", "30000"], "correct the capacity"),
        (["--model", "ecko"], 'Did you mean "echo"'),
        (["--target", "wind_speed"], "--column wind_speed="),
        (["--column", "pwr=P"], '"pwr" is not a reading'),
        (["--column", "power=P"], 'no column "p"'),
        (["--unit", "power"], "power=kW"),
        (["--timezone", "Mars/Olympus"], "unknown time zone"),
        (["--quantiles", "5%"], "0.05,0.95"),
        (["--weather", "absent.csv"], "absent.csv: cannot be read"),
    ],
)
def test_bad_input_gets_its_cure_and_nothing_is_written(save, power, tmp_path, arguments, message):
    result = windecho(
        "backtest", save(power=power), *QUICK, "--from", "2024-03-01", "--out", tmp_path / "out", *arguments
    )
    assert result.code == 1 and message in result.err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["farm.csv"]


def test_a_backtest_that_fails_midway_leaves_earlier_results_whole(save, power, tmp_path, monkeypatch):
    (out := tmp_path / "out").mkdir()
    (out / "forecasts.csv").write_text("earlier")

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("daemon.reports.backtest_report.backtest_report", full_disk)
    result = windecho("backtest", save(power=power), *QUICK, "--from", "2024-03-03", "--cores", 1, "--out", out)
    assert result.code == 1 and "No space left" in result.err
    assert {path.name: path.read_text() for path in out.iterdir()} == {"forecasts.csv": "earlier"}


def test_with_a_delay_the_trivial_forecasts_wait_for_their_readings_too(save, power):
    rows, scores, _ = backtest(save(power=power), "--delay", "4h", "--model", "persistence")
    first = rows[rows["issued"] == rows["time"]]["forecast"]
    assert first.tolist() == pytest.approx(power[-72 - 5 : -4], abs=1e-4)
    assert scores["leads"]["1h"]["persistence_nmae"] == pytest.approx(scores["leads"]["1h"]["nmae"], abs=1e-5)


def test_a_capacity_from_a_date_scales_the_forecasts_and_leaves_the_scores(save, power):
    plain, expected, _ = backtest(save(power=power))
    grown = save(power=power * np.where(np.arange(len(power)) < 480, 1, 2))
    rows, scores, _ = backtest(grown, "--capacity-from", "2024-03-01=60")
    assert rows["q0.9"].tolist() == pytest.approx((2 * plain["q0.9"]).tolist(), abs=1e-3)
    assert scores["all"] == pytest.approx(expected["all"], abs=1e-4)
    assert "a date and a number of MW" in windecho("forecast", grown, *QUICK, "--capacity-from", "2024-03-01=big").err


def test_retrain_every_changes_the_later_forecasts_and_is_named_in_the_results(save, power, tmp_path):
    nightly, _, _ = backtest(save(power=power))
    weekly, scores, _ = backtest(save(power=power), "--retrain-every", "7d")
    same = (weekly["forecast"] == nightly["forecast"]).groupby(weekly["issued"]).all()
    assert same.tolist() == [True] * 3 + [False] * 70  # until the first night's training, after the forecast of 02:00
    assert scores["retrain_every_days"] == 7
    assert "retrained every 7 days" in (tmp_path / "out/report.html").read_text()
