import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.models.sources import generic_curve
from forecasting.models.sources.generic_curve import GenericInput, generic_estimate, learn_factors
from forecasting.readings.feeds import feeds
from forecasting.weather import Weather
from tests.support.estimates import SERIES, daily_grid, one_run, sample_of

FACTORS = generic_curve._FACTORS
WOBBLE = np.array([1, 1 + 1e-5])  # or the run would count as stuck


def given(weather, days=1):
    (feed,) = feeds(weather, SERIES).values()
    return GenericInput.of(SERIES, feed, daily_grid(days))


def share_at(factor=1.0, **columns):
    chances = np.eye(len(FACTORS))[[np.abs(FACTORS - factor).argmin()]]
    run = one_run(**{name: value * WOBBLE for name, value in columns.items()})
    return generic_estimate(SERIES, given(run), chances, np.zeros(1, int)).value[24, 0]


@pytest.mark.parametrize(
    ("columns", "share"),
    [
        ({"wind_speed": 7.6}, 0.45),  # half way up to 0.9
        ({"wind_speed": 7.6 + 1.6 * np.log(3)}, 0.675),
        ({"wind_speed_10m": 7.6 / 1.3804}, 0.45),  # 10 ** 0.14
        ({"wind_speed_200m": 7.6 * 1.1019}, 0.45),  # 2 ** 0.14
        ({"wind_speed": 7.6 / 1.0441, "temperature": -20}, 0.45),  # (288.15 / 253.15) ** (1 / 3)
        ({"power": 3.0}, 0.3),
    ],
)
def test_a_speed_is_brought_to_100_m_and_15_degrees_and_put_through_a_typical_curve(columns, share):
    assert share_at(**columns) == pytest.approx(share, abs=0.002)


def test_the_factor_multiplies_the_speed():
    assert share_at(factor=6, wind_speed=7.6 / 6) == pytest.approx(0.45, abs=0.01)


@pytest.mark.parametrize("factor", [0.5, 1.0, 1.5])
def test_the_factor_that_made_the_readings_is_found(factor):
    speed, times = 8 + 4 * np.sin(np.arange(20 * 24) / 5), np.arange(20 * 24) * HOUR
    weather = Weather(times // DAY * DAY, times, {"wind_speed": speed / factor})
    chances = learn_factors(SERIES, given(weather, 20), sample_of(0.9 / (1 + np.exp((7.6 - speed) / 1.6))))
    assert chances[-1] @ FACTORS == pytest.approx(factor, rel=0.02)


@pytest.mark.parametrize(("hours", "stuck"), [(19, 0), (20, 20)])
def test_a_speed_is_stuck_after_twenty_equal_hours(hours, stuck):
    speeds = np.concatenate([np.arange(5.0), np.full(hours, 7.0), 8 + np.arange(43 - hours) / 10])
    assert np.flatnonzero(given(one_run(wind_speed=speeds)).flat).tolist() == list(range(5, 5 + stuck))
