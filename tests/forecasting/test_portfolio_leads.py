import numpy as np
import pytest
from scipy.special import ndtri

from forecasting.durations import HOUR
from forecasting.forecast import Forecast
from forecasting.portfolio import Portfolio
from forecasting.series import Series
from tests.support.history import outcome

SITE = Series(capacity=8.0, step=HOUR, horizon=2 * HOUR)


def test_each_leads_band_follows_how_alike_the_sites_err_at_that_lead():
    """Four sites err by 1 MW each: independently at the first lead, and all as one at the second."""
    portfolio, rng, expected_error = Portfolio([SITE] * 4), np.random.default_rng(0), np.full(2, np.sqrt(2 / np.pi))
    for hour in range(1, 150):  # too few for the calibration to hide a wrong band
        portfolio.observe(outcome(hour * HOUR, 16.0))
        means = 4 + np.column_stack([rng.normal(size=4), np.full(4, rng.normal())])  # (site, lead)
        sites = [
            Forecast(SITE, hour * HOUR, "echo", mean[:, None] + ndtri(SITE.levels), mean, mean, mean, expected_error)
            for mean in means
        ]
        forecast = portfolio.predict(sites)
    deviation = (forecast.quantile(0.9) - forecast.quantile(0.1)) / (2 * ndtri(0.9))
    assert deviation == pytest.approx([2, 4], rel=0.2)
