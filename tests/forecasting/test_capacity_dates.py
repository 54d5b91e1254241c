"""A farm that changes size is forecast and scored as well as one that does not."""

from dataclasses import replace

import numpy as np
import pytest

from forecasting.backtest import backtest
from forecasting.durations import DAY, HOUR
from forecasting.errors import WindechoError
from forecasting.forecaster import Forecaster
from forecasting.portfolio import Portfolio
from forecasting.readings.screen import learn_baseline, screen
from forecasting.series import Series
from tests.support.history import NOW, SERIES, hours

CHANGE = NOW + 30 * HOUR
STEPS = hours(-30 * 24, 72)


def resized(factor):
    sizes = np.where(STEPS.times < CHANGE, 1, factor)
    columns = {"power": STEPS.column("power") * sizes, "turbines_running": 10.0 * sizes}
    return replace(SERIES, capacity_from=((CHANGE, 30.0 * factor),)), replace(STEPS, columns=STEPS.columns | columns)


@pytest.mark.parametrize("factor", [2, 0.5])
def test_the_forecast_follows_the_capacity_from_its_first_step_and_the_scores_stay(factor):
    runs = [(Forecaster(series), steps) for series, steps in (resized(1), resized(factor))]
    plain, changed = ([*backtest(forecaster, steps, None, NOW)] for forecaster, steps in runs)
    for ours, theirs in zip(changed, plain, strict=True):
        sizes = np.where(ours.times < CHANGE, 1, factor)
        for name, values in theirs.columns().items():
            np.testing.assert_allclose(ours.columns()[name], values * sizes, atol=1e-3)
        assert ours.warnings == pytest.approx(theirs.warnings, abs=0.01)
    for ours, theirs in zip(runs[1][0].scores(), runs[0][0].scores(), strict=True):
        assert ours.values == pytest.approx(theirs.values, abs=1e-4)


def test_each_size_has_its_own_usual_number_of_turbines():
    series, steps = resized(2)
    steps.columns["turbines_running"][-1] = 10
    steps.columns["power"][-1] = 20
    del steps.columns["wind_speed"]
    assert np.flatnonzero(screen(steps, series, learn_baseline(steps, series)).held_back).tolist() == [len(steps) - 1]


def test_a_portfolios_capacity_has_the_dates_of_all_its_sites():
    sites = [replace(SERIES, capacity_from=((day * DAY, megawatts),)) for day, megawatts in ((2, 60.0), (1, 10.0))]
    assert Portfolio(sites).series.capacity_at(np.arange(3) * DAY).tolist() == [60, 40, 70]


def test_a_later_capacity_must_be_above_zero():
    with pytest.raises(WindechoError, match="must be above 0 MW"):
        Series(capacity=30, capacity_from=((DAY, 0),))
