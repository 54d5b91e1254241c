"""Readings that come hours or days after their time."""

import numpy as np
import pytest

from forecasting.backtest import backtest
from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.readings.delay import Delays
from forecasting.steps import Steps
from forecasting.weather import Weather
from tests.support.history import FARM, NOW, SERIES, START, band_width, hours, only_power

WEATHER = FARM.weather(START, NOW + 20 * DAY)


def run(forecaster, arrived, last, weather=None):
    """The forecasts of the hours 1 to `last`. `arrived` gives the hour up to which readings have come by each."""
    readings, forecasts = hours(-24, last), []
    for hour in range(1, last + 1):
        known = readings.between(readings.start, NOW + max(arrived(hour), 0) * HOUR)
        forecaster.observe(known.between(known.start, NOW + hour * HOUR))
        forecasts.append(forecaster.predict(weather))
    return forecasts


def next_morning(hour):
    return (hour - 6) // 24 * 24


@pytest.mark.parametrize("weather", [None, WEATHER], ids=["readings", "weather"])
def test_the_older_the_newest_reading_the_wider_the_first_band_and_it_still_holds(trained, weather):
    widths, name = [], "echo+weather" if weather else "echo"
    for delay in (0, 4, 24):
        forecaster = trained("weather" if weather else "readings")
        forecasts = run(forecaster, lambda hour: hour - delay, 8 * 24, weather)[24:]  # noqa: B023
        (score,) = (s.values for s in forecaster.scores() if (s.lead, s.window) == ("1h", "30d"))
        assert {forecast.model for forecast in forecasts} == {name}
        assert score["count"] == 8 * 24 - delay - 1
        assert score["coverage"] > 0.88
        widths.append(np.mean([band_width(forecast)[0] for forecast in forecasts]))
    assert 1.15 * widths[0] < widths[1] < 1.05 * widths[2]


def test_a_reading_that_is_hours_old_still_moves_the_forecast(trained):
    medians = []
    for power in (4.0, 26.0):
        forecaster = trained()
        forecaster.observe(only_power(hours(0, 5), power + np.arange(5) / 10).between(NOW, NOW + 9 * HOUR))
        medians.append(forecaster.predict().median[0])
    assert medians[1] - medians[0] > 8


def test_while_readings_are_late_a_newer_weather_run_is_used(trained):
    forecaster = trained("weather")
    forecaster.observe(Steps(NOW, NOW + 12 * HOUR, HOUR))  # two runs, since so great a change needs a second
    gale = Weather(WEATHER.issued, WEATHER.times, WEATHER.columns | {"wind_speed": np.full(len(WEATHER), 14.0)})
    newer = Weather.join([WEATHER.where(WEATHER.issued <= NOW), gale.where(gale.issued > NOW)])
    assert forecaster.predict(newer).median.min() > 22 > forecaster.predict(WEATHER).median.min()


def test_a_days_readings_that_come_at_once_leave_the_state_that_they_would_have_on_time(trained):
    punctual, late = trained(), trained()
    punctual.observe(hours(0, 50))
    run(late, lambda hour: 0, 49)
    late.observe(hours(-3, 50))
    assert late.record.calibration.offsets.any()  # they have taught the bands
    late.record.calibration.offsets[:] = 0
    np.testing.assert_allclose(late.predict().quantiles, punctual.predict().quantiles, atol=1e-3)


@pytest.mark.parametrize(
    ("arrived", "usual"),
    [(lambda hour: hour, 0), (lambda hour: hour - 4, 4), (next_morning, 29), (lambda h: 60 if 60 < h < 90 else h, 0)],
    ids=["on time", "hours late", "next morning", "one outage"],
)
def test_the_usual_delay_is_the_age_that_readings_reach_on_most_days(trained, arrived, usual):
    forecaster = trained()
    run(forecaster, arrived, 5 * 24)
    assert forecaster.usual_delay == usual * HOUR


def test_an_outage_on_the_first_day_is_no_usual_delay():
    assert Delays().after_arrival(NOW, 19 * HOUR).usual == 0


def test_no_warning_comes_from_readings_that_are_missing_or_overdue(trained):
    empty, silent, daily = Forecaster(SERIES), trained(), trained()
    empty.observe(Steps(NOW, NOW + HOUR, HOUR))
    assert empty.predict().warnings == run(silent, lambda hour: 0, 3)[-1].warnings == {}
    assert silent.predict().model == "echo"
    assert [kind for kind, _ in run(daily, next_morning, 70)[-1].warnings] == ["ramp"] * 3 + ["cut_out"] * 3


def test_a_backtest_with_a_delay_sees_no_reading_before_it_has_come():
    steps, cut = hours(-25 * 24, 12), NOW + 2 * HOUR
    other = steps.between(steps.start, cut).followed_by(only_power(hours(2, 12), 29.0))
    true, changed = (list(backtest(Forecaster(SERIES), each, None, NOW, delay=4 * HOUR)) for each in (steps, other))
    same = [np.array_equal(ours.quantiles, theirs.quantiles) for ours, theirs in zip(true, changed, strict=True)]
    assert same == [True] * 7 + [False] * 6
