from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from forecasting.durations import HOUR
from forecasting.errors import WindechoError
from forecasting.forecast import Forecast, Limit
from forecasting.forecaster import Forecaster
from forecasting.portfolio import Portfolio
from forecasting.scoring.calibration import Basis
from forecasting.series import Series
from forecasting.steps import Steps
from tests.support.history import outcome

SITE = Series(capacity=20.0, step=HOUR, horizon=2 * HOUR)


def standard_normal_sites(issued):
    ten = np.full(2, 10.0)
    return [Forecast(SITE, issued, "echo", 10 + np.tile(ndtri(SITE.levels), (2, 1)), ten, ten, ten, ten * 0.0798)] * 4


@pytest.mark.parametrize(("shared", "deviation"), [(0.0, 2), (1.0, 4)])
def test_the_band_is_as_wide_as_the_sites_errors_are_alike(shared, deviation):
    portfolio, rng = Portfolio([SITE] * 4), np.random.default_rng(0)
    for hour in range(1, 1500):
        total = 40 + (shared * rng.normal() + (1 - shared) * rng.normal(size=4)).sum()
        portfolio.observe(outcome(hour * HOUR, total))
        forecast = portfolio.predict(standard_normal_sites(hour * HOUR))
    assert forecast.mean.tolist() == [40, 40]
    assert forecast.quantile(0.975) - forecast.quantile(0.025) == pytest.approx(3.92 * deviation, rel=0.15)

    restored = Portfolio([SITE] * 4)
    restored.restore(portfolio.snapshot())
    np.testing.assert_array_equal(restored.predict(standard_normal_sites(hour * HOUR)).quantiles, forecast.quantiles)
    assert restored.scores()[-1].values["coverage"] == pytest.approx(0.95, abs=0.025)


def test_sites_that_err_together_only_without_weather_get_a_narrower_band_with_it():
    portfolio, rng, widths = Portfolio([SITE] * 4), np.random.default_rng(0), {}
    for hour in range(1, 2000):
        # The even hours have weather, at either lead.
        total = 40 + (rng.normal(size=4).sum() if (hour - 1) % 2 == 0 else 4 * rng.normal())
        portfolio.observe(outcome(hour * HOUR, total))
        basis = np.where((hour + np.arange(2)) % 2 == 0, Basis.BOTH, Basis.READINGS)
        forecast = portfolio.predict([replace(site, basis=basis) for site in standard_normal_sites(hour * HOUR)])
        widths[basis[0]] = (forecast.quantile(0.975) - forecast.quantile(0.025))[0]
    assert (widths[Basis.BOTH], widths[Basis.READINGS]) == pytest.approx((3.92 * 2, 3.92 * 4), rel=0.15)


def test_the_band_stays_within_the_sum_of_the_sites_caps():
    sites = [Forecaster(SITE), Forecaster(SITE)]
    for site in sites:
        site.observe(Steps(0, HOUR, HOUR, {"power": np.array([10.0])}))
    members = [sites[0].predict(limits=[Limit(0, 9 * HOUR, 0.0)]), sites[1].predict(limits=[Limit(0, 2 * HOUR, 8.0)])]
    portfolio = Portfolio([SITE] * 2)
    portfolio.observe(outcome(HOUR, 20))
    first, second = portfolio.predict(members).quantiles.max(axis=1)
    assert first == 8 < second <= 20


def test_sites_with_different_horizons_are_refused():
    with pytest.raises(WindechoError, match="same step and horizon"):
        Portfolio([SITE, replace(SITE, horizon=HOUR)])


def test_a_portfolios_errors_fade_as_slowly_as_its_slowest_sites():
    portfolio, site = Portfolio([SITE] * 3), standard_normal_sites(HOUR)[0]
    portfolio.observe(outcome(HOUR, 30))
    members = [replace(site, error_memory=hours * HOUR) for hours in (3, 9, 5)]
    assert portfolio.predict(members).error_memory == 9 * HOUR
