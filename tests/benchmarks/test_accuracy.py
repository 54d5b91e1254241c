import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.archive import Archive
from benchmarks.accuracy.cases import DAY, HOUR, Case, Sale
from benchmarks.accuracy.peers import TREES, peers
from benchmarks.accuracy.scores import LEVELS, column, score

FIRST = pd.Timestamp("2024-01-01", tz="UTC")


def steady_farm(folder, power=4.0):
    """10 MW, with two days of readings of which the second is scored."""
    times = pd.date_range(FIRST, periods=48, freq="h")
    pd.DataFrame({"time": times, "power": power}).to_csv(folder / "readings.csv", index=False)
    return Case("farm", "Farm", folder, date(2024, 1, 2), capacity=10, midnight_only=True)


def constant(case, quantiles):
    return case.scored[["issued", "time"]].assign(**dict(zip(map(column, LEVELS), quantiles, strict=True)))


def test_scores_are_those_worked_out_on_paper(tmp_path):
    case = steady_farm(tmp_path)
    scores = score(case, constant(case, [5, 5, 5, 6, 7, 7, 8]))
    pinball = (10 * (0.975 + 0.9 + 0.75) + 20 * 0.5 + 30 * (0.25 + 0.1) + 40 * 0.025) / 7
    assert scores == pytest.approx(
        {"error": 20, "first_lead": 20, "covers": 0, "interval": 30 + 40 * 10, "pinball": pinball}
    )


def test_a_reading_above_the_capacity_counts_as_the_capacity_and_the_edge_as_inside(tmp_path):
    case = steady_farm(tmp_path, power=11.0)
    scores = score(case, constant(case, [8, 9, 9, 9, 9, 9, 10]))
    assert (scores["error"], scores["covers"], scores["interval"]) == pytest.approx((10, 100, 20))


def test_a_missing_forecast_is_refused(tmp_path):
    case = steady_farm(tmp_path)
    with pytest.raises(ValueError, match="no forecast for 1 of the 24"):
        score(case, constant(case, [4] * 7).iloc[1:])


def test_a_farm_has_no_reading_while_a_turbine_is_silent(tmp_path):
    rows = {"time": [FIRST, FIRST, FIRST + HOUR], "turbine": ["a", "b", "a"], "power": [1.0, 2.0, 1.0]}
    pd.DataFrame(rows).to_csv(tmp_path / "readings.csv", index=False)
    power = Case("farm", "Farm", tmp_path, FIRST.date(), capacity=4).readings["power"]
    np.testing.assert_array_equal(power, [3, np.nan])


def test_a_run_is_known_from_the_moment_it_is_issued(tmp_path):
    noon = FIRST + 12 * HOUR
    runs = {"issued": [FIRST, FIRST + HOUR, FIRST], "time": [noon, noon, noon + HOUR], "wind_speed": [5, 6, 7]}
    pd.DataFrame(runs).to_csv(tmp_path / "weather.csv", index=False)
    pairs = pd.DataFrame({"issued": [FIRST - HOUR, FIRST, FIRST + HOUR], "time": noon})
    np.testing.assert_array_equal(Archive(tmp_path / "weather.csv").known(pairs, "wind_speed"), [np.nan, 5, 6])


def windy_farm(folder):
    random, times = np.random.default_rng(0), pd.date_range(FIRST, periods=43 * 24, freq="h")
    speed = pd.Series(random.uniform(0, 10, len(times)), times)
    pd.DataFrame({"power": speed, "wind_speed": speed}).to_csv(folder / "readings.csv", index_label="time")
    runs = pd.concat({issued: speed[issued : issued + 2 * DAY] for issued in times[::6]}, names=["issued", "time"])
    for file, name in (("weather", "wind_speed"), ("vendor", "power")):
        (runs + random.normal(size=len(runs))).rename(name).to_csv(folder / f"{file}.csv")


def spoil_the_future(folder, now):
    for path in folder.glob("*.csv"):
        table = pd.read_csv(path)
        later = pd.to_datetime(table["issued"]) > now if "issued" in table else pd.to_datetime(table["time"]) >= now
        table.loc[later, table.select_dtypes("number").columns] *= 0.3
        table.to_csv(path, index=False)


@pytest.mark.parametrize("sale", [None, Sale(date(2024, 2, 11), hour=0, notice=12)], ids=["every hour", "sale"])
@pytest.mark.parametrize("name", ["persistence", "yesterday", "reference", "the farm's", TREES, f"{TREES} with"])
def test_no_peer_looks_ahead(tmp_path, name, sale):
    if TREES in name:
        pytest.importorskip("lightgbm", reason="needs lightgbm, from requirements/benchmarks.txt")
    (tmp_path / "true").mkdir()
    windy_farm(tmp_path / "true")
    case = Case("farm", "Farm", tmp_path / "true", date(2024, 2, 10), 10, weather=True, own_forecast=True, sale=sale)
    spoiled = replace(case, folder=shutil.copytree(case.folder, tmp_path / "spoiled"))
    spoil_the_future(spoiled.folder, case.first_issue)  # the moment of a fit too
    peer = next(peer for title, peer in peers(case).items() if title.startswith(name))
    before, after = (peer(each).set_index("issued").drop(columns="time") for each in (case, spoiled))
    np.testing.assert_allclose(before.loc[case.first_issue], after.loc[case.first_issue])
    assert not np.allclose(before, after)


def test_the_scorer_and_the_peers_import_nothing_of_the_product():
    program = "import sys, benchmarks.accuracy.__main__; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], cwd=Path(__file__).parents[2], text=True).split()
    assert "benchmarks.accuracy.scores" in modules
    assert not {"forecasting", "daemon", "windecho"} & set(modules)
