import io
import json
import re
import warnings
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import windecho
from tests.support.command import windecho as command
from windecho import WindechoError, WindechoWarning
from windecho.notes import in_python_words

pytestmark = pytest.mark.filterwarnings("error::windecho.WindechoWarning")
any_warning = pytest.mark.usefixtures("_without_warnings")


@pytest.fixture
def _without_warnings():
    with warnings.catch_warnings(action="ignore", category=WindechoWarning):
        yield


def quick(readings, **keywords):
    return windecho.forecast(readings, **{"capacity": 30, "model": "reference"} | keywords)


def saved(folder, **frames):
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return [folder / f"{name}.csv" for name in frames]


def assert_as_printed(frame, csv):
    printed = pd.read_csv(io.StringIO(csv), dtype=str)
    assert list(frame.columns) == list(printed.columns)
    for name, column in frame.items():
        form = "{:%Y-%m-%dT%H:%M:%SZ}" if name in ("issued", "time") else "{}" if name == "model" else "{:.7g}"
        assert list(map(form.format, column)) == list(printed[name]), name


@any_warning
def test_a_forecast_from_named_sources_is_the_commands(readings, weather, outside, tmp_path, capfd):
    readings.loc[[100, 470], "power"] = -999
    gfs = weather.assign(wind_speed=weather["wind_speed"] * 1.1 + np.sin(np.arange(len(weather))))
    frame = windecho.forecast(
        readings,
        capacity=30,
        weather={"icon": weather, "gfs": gfs},
        outside={"acme": outside},
        now=pd.Timestamp("2024-01-20T13:10+01:00"),
        horizon=timedelta(hours=12),
        quantiles=[0.05],
        option={"seed": 3},
    )
    assert capfd.readouterr() == ("", "")
    own, icon, gfs, acme = saved(tmp_path, own=readings, icon=weather, gfs=gfs, acme=outside)
    sources = "--weather", f"icon={icon}", "--weather", f"gfs={gfs}", "--outside", f"acme={acme}"
    flags = "--now", "2024-01-20T12:10Z", "--horizon", "12h", "--quantiles", "0.05", "--option", "seed=3"
    assert_as_printed(frame, command("forecast", own, "--capacity", 30, *sources, *flags, "--format", "csv").out)
    assert set(frame["model"]) == {"echo+weather"}
    assert set(frame.attrs["source_weights"]) == {"icon", "gfs", "acme"}


def test_a_backtest_and_its_scores_are_the_commands(readings, weather, outside, tmp_path, capfd):
    period = {"start": "2024-01-19", "end": "2024-01-19T06:00", "issue_every": "3h", "delay": pd.Timedelta("2h")}
    frame = windecho.backtest(readings, capacity=30, weather=weather, outside={"acme": outside}, **period)
    assert capfd.readouterr() == ("", "")
    own, runs, acme = saved(tmp_path, own=readings, runs=weather, acme=outside)
    flags = "--from", "2024-01-19", "--to", "2024-01-19T06:00", "--issue-every", "3h", "--delay", "2h", "--cores", 1
    command(
        "backtest", own, "--capacity", 30, "--weather", runs, "--outside", f"acme={acme}", *flags, "--out", tmp_path
    )
    assert len(frame) == 3 * 24
    assert_as_printed(frame, (tmp_path / "forecasts.csv").read_text())
    assert frame.attrs["scores"] == json.loads((tmp_path / "scores.json").read_text())


@any_warning
def test_neighbours_a_curve_and_a_growing_farm_are_read_as_the_command_reads_them(readings, weather, tmp_path):
    curve, new = pd.DataFrame({"wind_speed": [3, 8, 12, 25], "power": [0, 1100, 2300, 2300]}), readings.tail(48)
    others = {"neighbour": {"north": readings}, "neighbour_weather": {"north": weather}, "power_curve": curve}
    frame = windecho.forecast(new, capacity=30, weather=weather, capacity_from={"2024-01-21": 40}, **others)
    own, runs, north, curve = saved(tmp_path, own=new, runs=weather, north=readings, curve=curve)
    flags = "--neighbour", f"north={north}", "--neighbour-weather", f"north={runs}", "--power-curve", curve
    flags += "--capacity", 30, "--capacity-from", "2024-01-21=40", "--weather", runs
    assert_as_printed(frame, command("forecast", own, *flags, "--format", "csv").out)


def test_what_came_after_the_issue_time_changes_nothing(readings, weather):
    now = pd.Timestamp("2024-01-18T03:00Z")
    known = windecho.forecast(readings[readings["time"] < now], capacity=30, weather=weather[weather["issued"] <= now])
    assert_frame_equal(windecho.forecast(readings, capacity=30, weather=weather, now=now), known, check_exact=True)


def by_turbine(frame):
    return pd.concat(frame.assign(turbine=name, power=frame["power"] / 2) for name in ("T1", "T2"))


def local(frame, zone="Asia/Tokyo"):
    return frame.assign(time=frame["time"].dt.tz_convert(zone).dt.tz_localize(None))


FORMS = {
    "index": (lambda f: f.set_index("time"), {}),
    "index without a name": (lambda f: f.set_index("time").rename_axis(None), {}),
    "index and column": (lambda f: f.set_index("time", drop=False), {}),
    "series": (lambda f: f.set_index("time")["power"].rename(None), {}),
    "another zone": (lambda f: f.assign(time=f["time"].dt.tz_convert("America/New_York")), {}),
    "local time": (local, {"timezone": ZoneInfo("Asia/Tokyo")}),
    "periods": (lambda f: local(f, "UTC").set_index("time").to_period("h"), {"timezone": "UTC"}),
    "milliseconds": (lambda f: f.assign(time=[int(t.timestamp()) * 1000 for t in f["time"]]), {}),
    "ends": (lambda f: f.assign(time=f["time"] + pd.Timedelta("1h")), {"stamps": "end"}),
    "shuffled": (lambda f: f.sample(frac=1, random_state=0), {}),
    "nullable": (lambda f: f.convert_dtypes(), {}),
    "objects": (lambda f: f.astype(object).where(f.notna(), None), {}),
    "categories": (lambda f: f.astype("category"), {}),
    "text": (lambda f: f.astype("string"), {}),
    "turbines": (by_turbine, {}),
    "numbered turbines": (lambda f: by_turbine(f).replace({"T1": "#1"}).set_index("turbine"), {}),
    "turbines in the index": (lambda f: by_turbine(f).set_index(["turbine", "time"]), {}),
    "another name": (lambda f: f.rename(columns={"power": "x"}), {"column": {"power": "x"}}),
    "another sign": (lambda f: f.assign(power=-f["power"] / 2), {"power": {"scale": -2, "counter": False}}),
    "two farms": (
        lambda f: pd.concat([f.assign(plant="North"), f.assign(plant="South", power=1.0)]),
        {"where": {"plant": "North"}},
    ),
}


@pytest.mark.parametrize(("change", "keywords"), FORMS.values(), ids=FORMS)
def test_every_form_of_a_frame_gives_the_same_forecast_and_is_left_as_it_was(readings, change, keywords):
    readings = readings[["time", "power"]].assign(power=readings["power"].mask(readings.index % 50 == 7))
    given = change(readings)
    before = given.copy(deep=True)
    assert_frame_equal(quick(given, **keywords), quick(readings))
    assert given.equals(before)
    assert given.index.names == before.index.names


@any_warning
def test_leads_may_be_timedeltas(readings, weather):
    leads = weather.assign(lead=weather["time"] - weather["issued"]).drop(columns="time")
    forecasts = [windecho.forecast(readings.tail(48), capacity=30, weather=runs) for runs in (leads, weather)]
    assert_frame_equal(*forecasts)
    assert forecasts[0].attrs["source_weights"] == {"weather": 1}


@pytest.mark.parametrize("value", [-999, np.inf, 500, "broken"])
def test_a_bad_reading_is_a_gap_and_a_warning_at_the_callers_line(readings, value):
    bad = readings.assign(power=readings["power"].astype(object).mask(readings.index == 478, value))
    with pytest.warns(WindechoWarning) as caught:
        frame = quick(bad)
    assert re.match(r"readings: (flagged: power:\w+ 1|took 1 cell as missing \(row 478)", str(caught[0].message))
    assert caught[0].filename == __file__
    assert_frame_equal(frame, quick(readings.assign(power=readings["power"].mask(readings.index == 478))))


@pytest.mark.parametrize(
    ("change", "keywords", "warning"),
    [
        (local, {}, r"readings: time: .*no zone stated, so UTC \(else add `timezone`\)"),
        (lambda f: pd.concat([f, f.head(3)]), {}, "power:duplicate 3"),
        (lambda f: f.assign(rotor=1), {}, 'not used: "rotor"'),
        (lambda f: f.tail(30), {"model": "echo"}, "No model was trained"),
        (local, {"timezone": "Asia/Tokyo", "now": "2024-01-20"}, "now states no zone, so it is taken as 2024-01-20T00"),
    ],
)
def test_a_guess_or_a_loss_is_a_warning(readings, change, keywords, warning):
    with pytest.warns(WindechoWarning, match=warning):
        quick(change(readings), **keywords)


def test_the_advice_for_kilowatts_gives_the_right_forecast(readings):
    in_kilowatts = readings.assign(power=readings["power"] * 1000)
    with pytest.raises(WindechoError, match=r'readings: .* If it is in kW, add unit={"power": "kW"}'):
        quick(in_kilowatts)
    assert_frame_equal(quick(in_kilowatts, unit={"power": "kW"}), quick(readings))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r, w: quick(r, capacity=None), "needs the farm's capacity"),
        (lambda r, w: quick(r, capacity="30"), "capacity is '30', but must be a number"),
        (lambda r, w: quick("readings.csv"), "must be a pandas DataFrame, not a str"),
        (lambda r, w: quick(r.head(0)), "readings: it is empty"),
        (lambda r, w: quick(r.drop(columns="time")), "readings: no .*time"),
        (lambda r, w: quick(r.drop(columns="power")), "no power column"),
        (lambda r, w: quick(pd.concat([r, r.assign(power=1.0)])), "repeat an earlier row's time"),
        (lambda r, w: quick(r, weather=w.drop(columns="issued")), "weather: no issued column .* looks ahead"),
        (lambda r, w: quick(r, weather=[w, w]), "weather must be a pandas DataFrame, not a list"),
        (lambda r, w: quick(r, weather={"a": w.assign(wind_speed=40)}), 'unit={"a.wind_speed": "km/h"}'),
        (lambda r, w: quick(r, weather={"a": w}, outside={"a": w}), "names both"),
        (lambda r, w: quick(r, weather={"a b": w}), "cannot name a source"),
        (lambda r, w: quick(r, timezone="Mars/Olympus"), "unknown time zone"),
        (lambda r, w: quick(r, stamps="middle"), "Use one of: start, end"),
        (lambda r, w: quick(r, unit="kW"), "unit must be a dictionary"),
        (lambda r, w: quick(r, horizon=24), "has no unit"),
        (lambda r, w: quick(r, step="15min"), 'Use step="1h"'),
        (lambda r, w: quick(r, now=pd.NaT), "not a time"),
        (lambda r, w: quick(r, now="2020-01-01"), 'now="2020-01-01T00:00:00Z" is not within'),
        (lambda r, w: windecho.backtest(r, capacity=30, start="2020-01-01"), 'start="2020-.*" is outside'),
    ],
)
def test_bad_input_is_refused_with_its_cause(readings, weather, call, message):
    with pytest.raises(WindechoError, match=message):
        call(readings, weather)


def test_a_misspelt_keyword_is_refused(readings):
    with pytest.raises(TypeError, match='Did you mean "unit"'):
        quick(readings, units={"power": "kW"})


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("(else add --power counter=false)", '(else add power={"counter": False})'),
        ("as in --where '3=North farm'. If", 'as in where={"3": "North farm"}. If'),
        ("add --column power='WTG{turbine} P'", 'add column={"power": "WTG{turbine} P"}'),
        ("add --weather-timezone icon=UTC", 'add weather_timezone={"icon": "UTC"}'),
        ("such as --timezone UTC+01:00", 'such as timezone="UTC+01:00"'),
        ("Add --date-order dmy or --date-order mdy", 'Add date_order="dmy" or date_order="mdy"'),
    ],
)
def test_advice_names_keywords(flags, keywords):
    assert in_python_words(flags) == keywords
