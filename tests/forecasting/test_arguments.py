"""What a program gives to the public names is checked as the commands' files are."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from forecasting.backtest import backtest
from forecasting.durations import DAY, HOUR
from forecasting.errors import WindechoError, WindechoWarning
from forecasting.forecast import Limit
from forecasting.forecaster import Forecaster
from forecasting.readings import Layout, Readings, to_grid
from forecasting.steps import Steps
from forecasting.weather import Weather
from tests.support.history import FARM, NOW, SERIES, hours

pytestmark = pytest.mark.filterwarnings("error::forecasting.errors.WindechoWarning")
HISTORY, RUNS = hours(-20 * 24, 0), FARM.weather(NOW - 20 * DAY, NOW + 1)


def changed(given, name, change):
    return replace(given, columns=given.columns | {name: change(given.columns[name].copy())})


def ending_in(steps, name, value):
    return changed(steps, name, lambda values: np.append(values[:-1], value))


def by_retrain(steps, weather=None):
    forecaster = Forecaster(SERIES, "reference")
    forecaster.retrain(steps, weather)
    return forecaster.predict(weather)


def by_observe(steps):
    forecaster = Forecaster(SERIES, "reference")
    forecaster.retrain(HISTORY.between(HISTORY.start, NOW - DAY))
    forecaster.observe(steps.between(NOW - DAY, NOW))
    return forecaster.predict()


def by_backtest(steps):
    return list(backtest(Forecaster(SERIES, "reference"), steps, None, NOW - HOUR))[-1]


DOORS = pytest.mark.parametrize("door", [by_retrain, by_observe, by_backtest])


@DOORS
@pytest.mark.parametrize("value", [-999, 9999, np.inf, -np.inf, 60, -10])
def test_an_impossible_reading_is_a_gap_and_a_warning(door, value):
    given = ending_in(HISTORY, "power", value)
    with pytest.warns(WindechoWarning, match=rf"power:\w+ 1 \(first {value:g} at 2024-02-29T23") as caught:
        forecast = door(given)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.array_equal(forecast.quantiles, door(ending_in(HISTORY, "power", np.nan)).quantiles)
    assert given.columns["power"][-1] == value


@pytest.mark.parametrize("name", ["wind_speed", "wind_direction", "north/power", "closing_power"])
def test_every_column_is_checked_and_counted(trained, name):
    forecaster = trained()
    with pytest.warns(WindechoWarning, match=f"{name}:sentinel 1"):
        forecaster.observe(Steps(NOW, NOW + HOUR, HOUR, {"power": [10], name: [-999]}))
    assert np.isnan(forecaster.recent.column(name)[-1])
    assert forecaster.recent.flags[f"{name}:sentinel"][-1] == 1


@pytest.mark.parametrize("value", [-999, np.inf])
def test_impossible_weather_is_a_gap(trained, value):
    def forecast(mark):
        runs = changed(RUNS, "wind_speed", lambda speeds: np.where(np.arange(len(speeds)) % 5, speeds, mark))
        return trained("weather").predict(runs).quantiles

    assert np.array_equal(forecast(value), forecast(np.nan))


def test_kilowatts_in_new_steps_are_gaps_and_stop_nothing():
    with pytest.warns(WindechoWarning, match="power:impossible .* check their units"):
        forecast = by_observe(changed(HISTORY, "power", lambda power: power * 1000 + 100))
    assert np.array_equal(forecast.quantiles, by_observe(changed(HISTORY, "power", lambda p: p * np.nan)).quantiles)


def test_hours_that_start_at_half_past_and_a_column_of_text_are_taken():
    columns = {"power": HISTORY.columns["power"], "status": np.full(len(HISTORY), "ok")}
    forecaster = Forecaster(SERIES)
    forecaster.retrain(Steps(HISTORY.start + 1800, NOW + 1800, HOUR, columns))
    forecaster.observe(Steps(NOW + 1800, NOW + 5400, HOUR, {"power": [20.0]}))
    forecast = forecaster.predict()
    assert (forecast.issued, forecast.model) == (NOW + 5400, "echo")
    assert forecast.median[0] == pytest.approx(20, abs=4)


@pytest.mark.parametrize("door", [by_retrain, by_backtest])
def test_kilowatts_are_refused(door):
    with pytest.raises(WindechoError, match=r"more than the capacity of 30 MW\. If it is in kW"):
        door(changed(HISTORY, "power", lambda power: power * 1000))


def test_speeds_in_km_h_and_a_misspelt_target_are_warned_of():
    with pytest.warns(WindechoWarning, match=r'wind_speed of the source "weather" .* km/h'):
        by_retrain(HISTORY, changed(RUNS, "wind_speed", lambda speeds: speeds * 3.6))
    with pytest.warns(WindechoWarning, match='no column "power", and "Power" is not'):
        by_retrain(replace(HISTORY, columns={"Power": HISTORY.columns["power"]}))


@DOORS
@pytest.mark.parametrize("form", [list, tuple, np.array, pd.Series, lambda values: pd.array(values, "Int64")])
def test_lists_and_integers_are_taken_as_floats(door, form):
    power = HISTORY.columns["power"].round()
    given = Steps(float(HISTORY.start), np.int64(NOW), HOUR, {"power": form(power.astype(int).tolist())})
    assert np.array_equal(door(given).quantiles, door(replace(HISTORY, columns={"power": power})).quantiles)


@pytest.mark.parametrize("values", [[1, None], np.ma.array([1, 2], mask=[0, 1]), pd.Series([1, pd.NA], dtype="Int64")])
def test_other_marks_for_gaps_become_nan(values):
    padded = Steps(0, 2 * HOUR, HOUR, {"power": values}).between(0, 3 * HOUR)
    assert np.array_equal(padded.columns["power"], [1, np.nan, np.nan], equal_nan=True)


def test_weather_may_be_lists(trained):
    lists = Weather(RUNS.issued.tolist(), (RUNS.times * 1.0).tolist(), {n: list(v) for n, v in RUNS.columns.items()})
    assert np.array_equal(trained("weather").predict(lists).quantiles, trained("weather").predict(RUNS).quantiles)


def test_steps_from_the_grid_are_not_judged_again(trained):
    """The grid allows a turbine twice an even share, so that their sum may be far above the capacity."""
    rows = Readings(np.full(2, NOW), {"power": np.full(2, 25.0)}, np.array(["T1", "T2"]))
    forecaster = trained()
    forecaster.observe(to_grid(rows, Layout(HOUR, 30.0, interval=HOUR), NOW, NOW + HOUR).between(NOW, NOW + HOUR))
    assert forecaster.newest_reading.value == 30


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Steps(0, 3 * HOUR, HOUR, {"power": np.ones(4)}), '"power" has 4 values for 3 steps'),
        (lambda: Steps(0, 3 * HOUR, HOUR, {"power": [1, 2]}), '"power" has 2 values for 3 steps'),
        (lambda: Steps(0, 3 * HOUR, HOUR, {"power": np.ones((3, 1))}), r"has the shape \(3, 1\)"),
        (lambda: Steps(0, HOUR, HOUR, {"power": ["calm"]}), "must hold numbers"),
        (lambda: Steps(0, HOUR, HOUR, np.ones(1)), "must have names"),
        (lambda: Steps(NOW * 1000, NOW * 1000 + HOUR, HOUR), "milliseconds"),
        (lambda: Steps(pd.Timestamp("2024-01-01"), NOW, HOUR), "Give whole seconds"),
        (lambda: Steps(NOW, NOW + HOUR + 60, HOUR), "60 s into a step"),
        (lambda: Steps(NOW, NOW - HOUR, HOUR), "before their start"),
        (lambda: Steps(NOW, NOW, 0), "above 0"),
        (lambda: HISTORY.between(NOW - 90, NOW), "into a step"),
        (lambda: Weather([NOW], [NOW, NOW + HOUR]), "1 times of issue for 2 times"),
        (lambda: Weather([NOW], [NOW], {"wind_speed": [1, 2]}), "2 values for 1 times"),
        (lambda: Weather([NOW * 1000], [NOW]), "milliseconds"),
        (lambda: Weather([np.nan], [NOW]), "NaN"),
        (lambda: Weather([NOW], np.array([NOW], "datetime64[s]")), "Unix seconds"),
        (lambda: Limit(NOW * 1000, NOW * 1001, 5.0), "milliseconds"),
        (lambda: Limit(NOW, NOW + HOUR, np.nan), "0 MW or more"),
        (lambda: by_retrain(FARM.steps(NOW - DAY, NOW, 1800)), "steps of 30m were given to a forecaster of 1h"),
        (lambda: by_retrain(changed(HISTORY, "power", lambda power: power / 1000)), "next to nothing"),
        (lambda: by_retrain(pd.DataFrame({"power": [1]})), "windecho.forecast takes frames"),
        (lambda: by_retrain(HISTORY, pd.DataFrame()), "windecho.forecast takes frames"),
        (lambda: by_retrain(HISTORY, Weather(RUNS.times, RUNS.issued, RUNS.columns)), "Give issued first"),
        (lambda: by_retrain(HISTORY, replace(RUNS, columns={"power": np.full(len(RUNS), 9e3)})), "source .* kW"),
        (lambda: by_retrain(HISTORY).quantile(0.33), "was not forecast"),
        (lambda: backtest(Forecaster(SERIES), HISTORY, None, NOW * 1000), "milliseconds"),
        (lambda: backtest(Forecaster(SERIES), HISTORY, None, NOW, delay=-HOUR), "look ahead"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(WindechoError, match=message):
        call()
