from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import HOUR, MINUTE
from forecasting.readings import Layout, Readings, to_grid
from forecasting.readings.live_rows import METER_AT_ZERO
from forecasting.readings.screen import screen
from forecasting.readings.sizes import available_share
from forecasting.readings.turbine_states import ESTIMATED, SILENT, TurbineState, turbine_states
from forecasting.series import Series
from tests.support.history import SERIES
from tests.support.turbines import BAD, END, START, quiet

NAN = np.nan
LETTERS = {state: state.name[:2] for state in TurbineState}


@pytest.mark.parametrize(
    ("shares", "speeds", "states"),
    [
        ([0.5, 0.6, 0, NAN], None, "RU RU ST SI"),
        ([0.5, 0.6, -0.01, 0.01], None, "RU RU ST ST"),  # it draws power, or its meter reads a little
        ([0.04, 0.03, 0, 0], None, "RU RU ID ID"),  # the wind has not reached them yet
        ([0.15, 0, 0, 0], None, "RU ID ID ID"),
        ([0.3, 0, 0, 0], None, "RU ST ST ST"),
        ([0, 0, 0, 0], [9, 9, 9, 9], "ID ID ID ID"),  # the whole farm's stop is the power curve's to find
        ([0.1, 0.1, 0, 0], [5, 5, 2, 0], "RU RU ID ST"),
        ([1, 1, 0, 0], [22, 22, 26, 15], "RU RU ID ST"),
    ],
)
def test_a_turbine_stands_if_it_gives_nothing_where_it_has_wind(shares, speeds, states):
    found = turbine_states(np.array(shares, float)[:, None], speeds and np.array(speeds, float)[:, None])
    assert " ".join(LETTERS[state] for state in found[:, 0]) == states


def hour_10(rows, marked=None):
    steps = screen(marked or rows.marked(), SERIES).between(BAD + 10 * HOUR, BAD + 11 * HOUR)
    turbines = steps.readings[0] / quiet().power[:, quiet().during(10, 11)].mean()
    return pytest.approx((turbines, 12 * available_share(steps)[0], turbines * steps.column(ESTIMATED)[0]), abs=0.2)


FOUR, OTHER = range(4), [6]
DEAD = quiet().standing(FOUR, 0, 48).silent(FOUR, 0, 48)


@pytest.mark.parametrize(
    ("rows", "output", "available", "estimated"),
    [
        (quiet().standing(FOUR, 0, 48), 8, 8, 0),
        (quiet().standing(FOUR, 0, 48).entered(4, 0, 48), 8, 8, 0),
        (quiet().standing(FOUR, 0, 48).entered(1, 0, 48), 8, 8, 0),
        (quiet().entered(4, 0, 48), 12, 12, 0),
        (quiet().silent(FOUR, 0, 48), 12, 12, 4),
        (DEAD.entered(4, 0, 48), 8, 8, 0),
        (DEAD.entered(3, 0, 48), 9, 9, 1),
        (DEAD.entered(4, 0, 48).standing(OTHER, 0, 48), 7, 7, 0),
        (quiet().standing(range(9), 0, 48).silent(range(9), 0, 48).entered(9, 0, 48), 3, 3, 0),
        (quiet().standing(FOUR, 0, 48).silent(FOUR, 3, 48), 8, 8, 0),
        (quiet().standing(FOUR, 0, 48).silent([6, 7], 0, 48), 8, 8, 2),
        (replace(DEAD, metered=True), 8, 8, 0),
        (replace(quiet().silent(FOUR, 0, 48), metered=True), 12, 12, 0),
        (replace(quiet().standing(FOUR, 0, 48).silent(range(12), 9, 48), metered=True), 8, 8, 0),
    ],
    ids=[
        "at zero",
        "at zero, entered",
        "more than were entered",
        "entered, but they run",
        "silent",
        "silent, entered",
        "more silent than entered",
        "silent, entered, and another stands",
        "too few report, but the others are entered",
        "they stood, and then fell silent",
        "silent ones are like those that run, not those that stand",
        "the meter shows that the silent ones stand",
        "the meter shows that they run",
        "the meter is ahead of all rows",
    ],
)
def test_output_availability_and_estimate_in_turbines(rows, output, available, estimated):
    assert (output, available, estimated) == hour_10(rows)


def with_meter(rows, change):
    readings = replace(rows, metered=True).readings()
    chosen = (readings.turbines == "") & (readings.times >= BAD + 9 * HOUR)
    columns = readings.columns | {"power": np.where(chosen, change, readings.column("power"))}
    return to_grid(replace(readings, columns=columns), Layout(HOUR, 30.0), START, END)


def test_what_the_meter_has_shown_holds_while_it_is_late():
    assert hour_10(DEAD, with_meter(DEAD, NAN)) == (8, 8, 0)


VARYING, CALM, RATED = [0.5, 0.6, 0.7], [0, 0, 0], [1, 1, 1]


@pytest.mark.parametrize(("turbines", "power"), [(VARYING * 2, 1.2), ([0.6] * 6, 0), (CALM + RATED, 0)])
def test_a_meter_at_zero_gives_way_only_to_turbines_whose_rows_change(turbines, power):
    columns = {"power": np.array(CALM + turbines, float)}
    rows = Readings(np.tile(10 * MINUTE * np.arange(3), 3), columns, np.repeat(["", "a", "b"], 3))
    steps = to_grid(rows, Layout(30 * MINUTE, 2.0), 0, 30 * MINUTE)
    assert (steps.column("power")[0], steps.flags[METER_AT_ZERO][0]) == (pytest.approx(power), 1)


@pytest.mark.parametrize(
    ("others", "power", "speeds", "silent"),
    [
        (VARYING, 0.9, [12.1] * 3, 1),
        (CALM, 0.9, [12.1] * 3, 1),
        (VARYING, 0.9, [0] * 3, 0),  # a set-point, and a dead anemometer
        (VARYING, 0.9003, [NAN] * 3, 1),
        (VARYING, 0.9, [NAN] * 3, 0),  # a set-point
        (VARYING, 0.9003, [12, 13, 12], 0),
        (RATED, 1, [15, 15, 15], 0),
        (VARYING, 0, [0, 0, 0], 0),  # it stands
    ],
)
def test_a_turbine_whose_rows_are_frozen_is_silent(others, power, speeds, silent):
    columns = {
        "power": np.array(others * 3 + [power] * 3, float),
        "wind_speed": np.array([7, 8, 9] * 3 + speeds, float),
    }
    rows = Readings(np.tile(10 * MINUTE * np.arange(3), 4), columns, np.repeat([*"abcd"], 3))
    steps = to_grid(rows, Layout(30 * MINUTE, 4.0), 0, 30 * MINUTE)
    assert steps.column(SILENT).tolist() == [silent]
    assert steps.column("power")[0] == pytest.approx(3 * np.mean(others) + (np.mean(others) if silent else power))


def test_a_turbine_that_is_paused_for_a_curtailment_is_available():
    rows = quiet().standing(range(6), 5, 20)
    setpoint = np.where(rows.during(5, 20), rows.power.sum(axis=0).clip(0), 30)
    assert hour_10(replace(rows, setpoint=setpoint)) == (6, 12, 0)


def test_rows_that_cross_a_step_tell_nothing_before_they_end():
    times, names = np.repeat(HOUR * np.arange(4), 3), np.tile(["a", "b", "c"], 4)
    rows = Readings(times, {"power": np.where((names == "c") & (times >= 2 * HOUR), 0, 0.8)}, names)
    steps = to_grid(rows, Layout(30 * MINUTE, 3.0, interval=HOUR), 0, 4 * HOUR)
    shares = available_share(screen(steps, Series(capacity=3.0)))
    assert (3 * shares).round(6).tolist() == [3, 3, 3, 3, 3, 2, 2, 2]
