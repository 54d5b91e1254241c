"""Several sources on the command line."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from daemon.cli.flags import FileOptions, SeriesOptions
from daemon.cli.inputs import load
from daemon.store import open_store
from forecasting.durations import DAY, HOUR, MINUTE, format_time, parse_time
from forecasting.errors import WindechoError
from forecasting.forecaster import Forecaster
from forecasting.simulation import SimulatedFarm
from tests.support.command import windecho
from tests.support.outside import known, vendor_runs
from tests.support.project import T0, Project

STEPS = SimulatedFarm().steps(T0 - 8 * DAY, T0 + 2 * DAY, 30 * MINUTE)
READINGS = pd.DataFrame({"time": STEPS.times, "power": STEPS.column("power").clip(0, 30)})
READINGS["curtailed"] = READINGS["time"].between(T0 + 5 * HOUR, T0 + 8 * HOUR) * 1
VENDOR = vendor_runs(T0 - 8 * DAY, T0 + DAY)
QUICK = ("readings.csv", "--capacity", 30, "--horizon", "6h", "--model", "reference")


def save(name, frame):
    frame.assign(**{c: frame[c].map(format_time) for c in ("issued", "time") if c in frame}).to_csv(name, index=False)
    return name


def weather(name, speed, issued=T0):
    return save(name, pd.DataFrame({"issued": issued, "time": issued + HOUR * np.arange(60), "wind_speed": speed}))


@pytest.fixture(autouse=True)
def readings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / save("readings.csv", READINGS)


@pytest.fixture
def speeds(readings):
    def by_source(*files, **hints):
        sources = load(SeriesOptions(readings=readings, capacity=30, weather=[*files], files=FileOptions(**hints)))[2]
        return {name: set(source.column("wind_speed")) for name, source in sources.by_source().items()}

    return by_source


def test_a_lone_file_is_the_default_source_even_with_an_equals_sign_in_its_name(speeds):
    assert speeds(weather("model=gfs.csv", 7)) == {"weather": {7}}


def test_files_without_names_are_sources_of_their_own(speeds, capsys):
    assert speeds(weather("gfs.csv", 7), weather("icon.csv", 9)) == {"gfs": {7}, "icon": {9}}
    assert 'icon.csv is a source of its own, "icon"' in capsys.readouterr().err


def test_files_of_one_name_are_joined_unless_they_disagree(speeds, capsys):
    assert speeds(f"a={weather('1.csv', 7)}", f"a={weather('2.csv', 9, T0 + DAY)}") == {"a": {7, 9}}
    assert 'joined to the source "a"' in capsys.readouterr().err
    with pytest.raises(WindechoError, match=r"3.csv: 60 rows repeat .* its own name"):
        speeds("a=1.csv", f"a={weather('3.csv', 9)}")


def test_a_sources_own_hint_outranks_the_one_for_all_weather(speeds):
    files = f"a={weather('1.csv', 36)}", f"b.2={weather('2.csv', 8)}"
    assert speeds(*files, unit=["b.2.wind_speed=m/s", "weather.wind_speed=km/h"]) == {"a": {10}, "b.2": {8}}
    with pytest.raises(WindechoError, match=r'no source is named "c". The sources are: a, b.2'):
        speeds(*files, unit=["c.wind_speed=km/h"])


def test_energy_taken_for_power_is_noticed_beside_the_readings(tmp_path):
    halved = save("vendor.csv", VENDOR.assign(power=VENDOR["power"] / 2))
    assert "add --unit acme.power=MWh" in windecho("forecast", *QUICK, "--outside", f"acme={halved}").err
    command = "import", "--config", Project(tmp_path).fill().config, "--site", "a", "--outside", "acme"
    assert "add --unit acme.power=MWh" in windecho(*command, halved).err
    assert "warning" not in windecho(*command, save("vendor.csv", VENDOR)).err


def test_a_forecast_says_which_sources_it_used(monkeypatch):
    predict = Forecaster.predict
    weighed = {"model": "fallback+weather", "source_weights": {"a": 0.25, "b": 0.75}}
    monkeypatch.setattr(Forecaster, "predict", lambda *arguments: replace(predict(*arguments), **weighed))
    files = [f"--weather={name}={weather('new.csv', 7)}" for name in "abc"]
    result = windecho("forecast", *QUICK, *files, "--weather", f"d={weather('old.csv', 7, T0 - 5 * DAY)}")
    assert "with their weights: b 75%, a 25%" in result.err
    assert '"c" was not used: the model' in result.err and '"d" was not used: no run' in result.err


def test_a_forecast_warns_that_it_follows_an_outside_forecast_of_zeros():
    zeros = save(
        "acme.csv", pd.DataFrame({"issued": STEPS.end, "time": STEPS.end + HOUR * np.arange(60), "power": 0.0})
    )
    result = windecho("forecast", *QUICK[:-2], "--outside", f"acme={zeros}")
    assert '"acme" is exactly 0 from' in result.err and "the forecast follows it" in result.err


@pytest.mark.parametrize(
    ("speed", "issued", "cause"),
    [
        (7, T0 - 5 * DAY, "no run known at the issue time reaches the time ahead"),
        (-999, T0, "its runs have no possible wind speed or power for the time ahead"),
        (0, T0, "it is exactly 0 from"),
    ],
)
def test_a_forecast_says_why_a_source_was_not_used_though_a_neighbours_runs_go_on(speed, issued, cause):
    theirs = "--neighbour", "n=readings.csv", "--neighbour-weather", f"n={weather('theirs.csv', 7)}"
    result = windecho("forecast", *QUICK, "--weather", f"met={weather('own.csv', speed, issued)}", *theirs)
    assert f'"met" was not used: {cause}' in result.err


def test_a_backtest_scores_both_on_the_pairs_that_both_cover(tmp_path):
    runs = VENDOR[VENDOR["time"] < T0 + DAY]
    flags = "--outside", f"acme={save('vendor.csv', runs)}", "--from", format_time(T0), "--cores", 1, "--out", "out"
    result = windecho("backtest", *QUICK, *flags)
    pairs = pd.read_csv("out/forecasts.csv", converters={"issued": parse_time, "time": parse_time})
    pairs = pairs.assign(theirs=known(runs, pairs)).merge(READINGS, on="time").dropna(subset="theirs")
    errors = pairs[["forecast", "theirs"]].sub(pairs["power"], axis=0).abs() / 30
    scores = json.loads((tmp_path / "out/scores.json").read_text())
    found, free = scores["outside"]["acme"], pairs["curtailed"] == 0
    last_lead = pairs["time"] - pairs["issued"] == 330 * MINUTE
    for own, rows in ((found["all"], free), (found["leads"]["6h"], free & last_lead)):
        assert own["count"] == rows.sum()
        assert [own["our_nmae"], own["nmae"]] == pytest.approx(errors[rows].mean().tolist(), abs=2e-6)
    assert found["all"]["count"] < scores["all"]["count"]
    assert found["all"]["held_back_nmae"] == pytest.approx(errors["theirs"][~free].mean(), abs=2e-6)
    ours, theirs = (f"{100 * error:.1f}" for error in errors[free].mean())
    assert f"all {ours} {theirs} {free.sum()}" in " ".join(result.out.split())
    assert f"was off by {theirs}%, and these by {ours}%" in (tmp_path / "out/report.html").read_text()


def test_explore_describes_each_source_apart(tmp_path):
    sources = "--weather", f"gfs={weather('1.csv', 7 + np.sin(np.arange(60)), T0 - 5 * DAY)}"
    windecho("explore", *QUICK[:3], *sources, "--outside", f"acme={save('vendor.csv', VENDOR)}", "--out", "out")
    report = (tmp_path / "out/report.html").read_text()
    assert "weather forecast gfs" in report and "outside forecast acme" in report


def test_imports_keep_their_sources_apart(tmp_path):
    project = Project(tmp_path)
    command = "import", "--config", project.config, "--site", "a"
    kilowatts = save("vendor.csv", VENDOR.assign(power=VENDOR["power"] * 1000))
    assert "--unit acme.power=kW" in windecho(*command, "--outside", "acme", kilowatts).err
    assert windecho(*command, "--outside", "acme", kilowatts, "--unit", "acme.power=kW").code == 0
    assert windecho(*command, "--weather", "--source", "gfs", weather("1.csv", 7)).code == 0
    assert "already names weather" in windecho(*command, "--outside", "weather", kilowatts).err
    assert "Add --weather" in windecho(*command, "--source", "gfs", "1.csv").err
    with open_store(project.settings.store) as store:
        sources = store.weather(project.settings.sites, T0 + DAY, 0)["a"].by_source()
    assert list(sources) == ["acme", "gfs"] and set(sources["gfs"].column("wind_speed")) == {7}
    np.testing.assert_allclose(sources["acme"].column("power"), VENDOR["power"])
