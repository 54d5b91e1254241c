from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.forecast import Forecast, Limit
from forecasting.issuing.trajectories import error_memory, fading_paths
from forecasting.models.base import LEVELS
from forecasting.scheduling.distribution import Distribution, added_up
from forecasting.scheduling.minutes import MinuteForecasts
from forecasting.scheduling.schedule import bid_level, schedule_of
from forecasting.scoring.calibration import Basis
from forecasting.series import STANDARD_LEVELS, Series

CAPACITY, SCORES = 100.0, ndtri(STANDARD_LEVELS)


def forecast(mean, deviation=5.0, issued=0, step=HOUR):
    """Normal at every lead."""
    mean = np.resize(np.asarray(mean, float), DAY // step)
    return Forecast(Series(capacity=CAPACITY, step=step), issued, "", mean[:, None] + deviation * SCORES, *[mean] * 4)


def day(*forecasts, capacity=CAPACITY, limits=(), level=None):
    minutes = MinuteForecasts.blank(0, np.full(DAY // MINUTE, capacity))
    for each in forecasts:
        minutes = minutes.with_forecast(each)
    return Distribution.of(minutes, limits, level)


@pytest.mark.parametrize("level", [None, 0.3])
@pytest.mark.parametrize("step", [12, 60])
def test_every_block_length_has_the_same_energy(step, level):
    limits = [Limit(7 * MINUTE, 200 * MINUTE, 30.0), Limit(0, 433 * MINUTE, np.inf, 0.8)]
    minutes = day(
        forecast(np.random.default_rng(0).uniform(20, 80, 120), step=step * MINUTE), limits=limits, level=level
    )
    energies = [schedule_of(minutes, block * MINUTE, HOUR).energy.sum() for block in (5, 12, 15, 20, 60)]
    assert energies == pytest.approx([energies[0]] * 5, abs=1e-4)


def test_an_outage_within_a_step_falls_in_its_own_blocks():
    schedule = schedule_of(day(forecast(40), limits=[Limit(15 * MINUTE, 40 * MINUTE, 0.0)]), 15 * MINUTE, HOUR)
    assert schedule.power[:5] == pytest.approx([40, 0, 40 / 3, 40, 40])


def test_under_a_cap_the_expected_value_is_that_of_the_capped_outcomes():
    capped = day(forecast(40), limits=[Limit(0, DAY, 40.0)])
    assert capped.mean == pytest.approx(40 - 5 / np.sqrt(2 * np.pi), abs=0.01)


def test_each_minute_has_the_newest_forecast_whatever_their_order_and_steps():
    old, new = forecast(20), forecast(60, issued=90 * MINUTE, step=30 * MINUTE)
    for minutes in (day(old, new), day(new, old)):
        assert schedule_of(minutes, HOUR, HOUR).power[:3].tolist() == [20, 40, 60]


def test_the_bid_for_costs_of_three_to_one_costs_least():
    bid = schedule_of(day(forecast(40), level=bid_level(short_cost=3, over_cost=1)), HOUR, HOUR).power[0]
    outcomes, bids = 40 + 5 * ndtri(np.linspace(0, 1, 2001)[1:-1]), np.arange(30, 50, 0.05)[:, None]
    costs = np.maximum(3 * (bids - outcomes), outcomes - bids).mean(axis=1)
    assert bid == pytest.approx(bids[costs.argmin(), 0], abs=0.05)


@pytest.mark.parametrize("hours", [2, 12])
def test_the_days_band_is_that_of_errors_that_fade(hours):
    lags = np.abs(np.subtract.outer(*[np.arange(96) / 4] * 2))
    deviation = 24 * 5 * np.sqrt(np.exp(-lags / hours).mean())
    band = schedule_of(day(forecast(40)), HOUR, hours * HOUR).day_energy
    assert band == pytest.approx(24 * 40 + deviation * SCORES, abs=0.12 * deviation)
    assert error_memory(fading_paths(48, HOUR, hours * HOUR), HOUR) == pytest.approx(hours * HOUR, rel=0.15)


def test_a_portfolio_is_the_sum_of_its_sites_with_its_own_narrower_bands():
    sites, total = [day(forecast(20)), day(forecast(30))], day(forecast(50, deviation=7), capacity=2 * CAPACITY)
    assert added_up(sites, total).quantiles == pytest.approx(total.quantiles)
    # Its own forecast is missing, or was made from other forecasts of its sites.
    for other in (day(), day(forecast(0, deviation=0))):
        assert added_up(sites, other).quantiles[0] == pytest.approx(50 + 10 * SCORES)


def test_a_bid_between_the_bands_is_capped_like_them():
    assert day(forecast(40), limits=[Limit(0, DAY, 38.0)], level=0.4).bid == pytest.approx(38)


def test_a_portfolio_with_one_site_left_is_that_site():
    out, capped = day(forecast(20), limits=[Limit(0, DAY, 0.0)]), day(forecast(30), limits=[Limit(0, DAY, 28.0)])
    for own in (forecast(50, deviation=8), forecast(capped.mean[0], deviation=1)):
        assert added_up([out, capped], day(own)).table == pytest.approx(capped.table)


def test_under_limits_a_portfolios_sites_keep_the_correlation_that_its_own_forecast_shows():
    halved = day(forecast(20), limits=[Limit(0, DAY, np.inf, 0.5)])
    own = day(forecast(50, deviation=np.sqrt(25 + 25 + 2 * 0.4 * 25)))
    expected = 40 + np.sqrt(2.5**2 + 25 + 2 * 0.4 * 2.5 * 5) * SCORES
    assert added_up([halved, day(forecast(30))], own).quantiles[0] == pytest.approx(expected)


def test_a_block_has_the_issue_time_of_its_oldest_forecast_and_the_basis_of_its_first_minute():
    old = replace(forecast(20, issued=DAY), basis=np.full(24, Basis.WEATHER))
    new = replace(forecast(60, issued=DAY + 90 * MINUTE, step=30 * MINUTE), basis=np.full(48, Basis.READINGS))
    minutes = MinuteForecasts.blank(DAY, np.full(150, CAPACITY)).with_forecast(old).with_forecast(new)
    schedule = schedule_of(Distribution.of(minutes, (), None), HOUR, HOUR)
    assert (schedule.issued - DAY).tolist() == [0, 0, 90 * MINUTE]
    assert minutes.newest_issue == DAY + 90 * MINUTE
    assert schedule.rests_on == ["weather", "weather", "readings"]
    assert ((schedule.edges - DAY) // MINUTE).tolist() == [0, 60, 120, 150]
    assert schedule.energy.tolist() == [20, 40, 30]


def test_a_forecast_covers_its_own_minutes_and_a_later_version_takes_its_place():
    blank = MinuteForecasts.blank(-MINUTE, np.full(DAY // MINUTE + 2, CAPACITY))
    minutes = blank.with_forecast(forecast(20)).with_forecast(forecast(30))
    np.testing.assert_equal(minutes.mean[[0, 1, -2, -1]], [np.nan, 30, 30, np.nan])


def test_the_climate_fills_only_the_minutes_without_a_forecast():
    minutes = MinuteForecasts.blank(DAY, np.full(180, CAPACITY)).with_forecast(forecast(20, issued=HOUR))
    filled = minutes.with_climatology(DAY, HOUR, np.outer([5, 6, 7], np.ones(len(LEVELS))))
    assert filled.mean[::60] == pytest.approx([20, 6, 7])
    assert (filled.issued[::60].tolist(), filled.basis[-1]) == ([HOUR, 0, 0], Basis.FALLBACK)
