import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.models import create_model
from forecasting.models.base import NotEnoughHistory
from forecasting.models.published import gaps
from forecasting.readings.screen import screen
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather

NAN = np.nan
SERIES = Series("wind_speed", step=HOUR, horizon=2 * HOUR)


def hourly(speeds):
    return screen(Steps(0, len(speeds) * HOUR, HOUR, {"wind_speed": speeds}), SERIES)


def test_weekdays_take_the_mean_of_both_weeks_or_the_one_that_was_read():
    now, week, fortnight = np.array([[[1, NAN, NAN, NAN]], [[9, 4, NAN, NAN]], [[9, 6, 7, NAN]]])
    np.testing.assert_array_equal(gaps.from_weekdays(now, week, fortnight, angles=False), [[1, 5, 7, NAN]])


def test_directions_are_averaged_through_north():
    assert gaps.from_weekdays(*np.array([[[NAN]], [[350]], [[20]]]), angles=True) == pytest.approx(5)


def test_neighbours_are_the_five_windows_nearest_in_what_was_read():
    library = np.column_stack([10.0 * np.arange(20), np.arange(20)])
    filled = gaps.from_neighbours(np.array([[NAN, 7.1], [NAN, NAN]]), library, angles=False)
    np.testing.assert_array_equal(filled, [[70, 7.1], [NAN, NAN]])


def test_the_last_resort_is_the_reading_before_the_gap():
    newest_first = np.array([[NAN, 3, NAN, 1, NAN], [NAN] * 5])
    np.testing.assert_array_equal(gaps.from_last_reading(newest_first, 8), [[3, 3, 1, 1, 1], [8] * 5])


@pytest.mark.parametrize(("filling", "recovered"), [("weekdays", True), ("neighbours", True), ("drop", False)])
def test_a_filling_recovers_a_lost_reading_of_a_wind_that_repeats(filling, recovered):
    speeds = np.tile(np.random.default_rng(0).uniform(2, 14, 7 * 24), 12)
    model = create_model("rc-power", SERIES, {"gaps": filling})
    model.fit(hourly(speeds), Weather())
    whole, gapped = (
        model.predict(model.advance(None, hourly(values))[-1:], np.array([84 * DAY]), Weather())
        for values in (speeds, np.append(speeds[:-1], NAN))
    )
    assert np.allclose(whole, gapped) == recovered


def test_dropping_every_case_names_the_cure():
    speeds = np.where(np.arange(1000) % 10, 7.0, NAN)
    with pytest.raises(NotEnoughHistory, match='gaps = "neighbours"'):
        create_model("rc-bands", SERIES).fit(hourly(speeds), Weather())
