import numpy as np
import pytest
from scipy.special import ndtri

from daemon.reports.backtest_report import backtest_report
from daemon.reports.compare_report import compare_report, ranking_table
from daemon.reports.forecast_sections import shares_below
from forecasting.durations import HOUR
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.study.comparison import Comparison
from forecasting.study.experiment import Entry, Experiment, Failure, Run
from forecasting.study.hindcast import Hindcast
from forecasting.weather import Weather

SERIES = Series(capacity=10, step=HOUR, horizon=2 * HOUR)
ISSUED = HOUR * np.arange(400)
FREE = np.zeros((400, 2), bool)
STEPS = Steps(0, 400 * HOUR, HOUR, {"power": np.ones(400)}, {"power:stuck": np.full(400, 3)})


def hindcast(truth, held_back=FREE):
    """Forecasts of 5 MW with a deviation of 1, beside trivial ones of 3 and 9 MW."""
    quantiles = np.broadcast_to(5 + ndtri(SERIES.levels), (400, 2, 7))
    trivial = {"persistence": np.full((400, 2), 9.0), "reference": np.full((400, 2), 3.0)}
    return Hindcast(SERIES, ISSUED, quantiles, np.broadcast_to(truth, (400, 2)), held_back, trivial)


def test_a_backtest_report_opens_with_the_error_against_the_best_trivial_forecast():
    held_back = np.broadcast_to(np.arange(400)[:, None] < 100, (400, 2))
    page = backtest_report("north", "echo", hindcast(np.where(held_back, 0, 4.5), held_back), STEPS)
    conclusion = page[: page.index("<svg")]
    assert "off by 5.0% of capacity on average: 67% less error than the best trivial forecast" in conclusion
    assert "held 100.0% of the readings, so it is wider than it need be" in conclusion
    assert "ran 5.0% of capacity too high" in conclusion
    assert "+5.0%" in page and "+11.1%" not in page  # which is the bias over the mean reading
    assert "out in 25.0% of the steps" in conclusion
    assert "1,200 stuck" in page
    assert page.count("<svg") == 7


def test_a_backtest_report_admits_losing_to_a_trivial_forecast():
    page = backtest_report("north", "echo", hindcast(2.5), STEPS)
    assert "on average: more error than the best trivial forecast" in page
    assert "promises more certainty than there is" in page


def test_a_backtest_without_outcomes_says_so():
    assert "could not be scored" in backtest_report("north", "echo", hindcast(np.nan), STEPS)


def test_true_quantiles_lie_on_the_reliability_diagonal():
    truth = 5 + ndtri((np.arange(800) + 0.5) / 800).reshape(400, 2)
    np.testing.assert_allclose(shares_below(hindcast(truth)), SERIES.levels)


@pytest.mark.parametrize(
    ("swing", "words"),
    [(0.01, ["good forecasts best here", "too large to be the luck"]), (5, ["do not show", "holds across seeds"])],
    ids=["a steady lead", "a lead that the weather swamps"],
)
def test_the_verdict_follows_the_test_on_weather_not_the_one_on_seeds(swing, words):
    experiment = Experiment(SERIES, "time", HOUR, STEPS, STEPS, Weather(), FREE[:, 0], ISSUED)
    weather = swing * np.repeat([1, -1, 1, -1], 100)
    runs = [
        Run(Entry(name, name), hindcast(5 + error + seed / 1000).sums(), error + luck, [])
        for name, error, luck in (("good", 1.0, weather), ("other", 1.1, 0 * weather))
        for seed in range(6)
    ]
    comparison = Comparison.of(experiment, [*runs, Failure(Entry("broken", "broken"), "no sensor")])
    conclusion = compare_report("north", comparison, hindcast(6.0)).conclusion()
    assert all(text in conclusion for text in [*words, "broken could not be run: no sensor."])


def test_a_comparison_gives_the_bias_over_capacity():
    experiment = Experiment(SERIES, "time", HOUR, STEPS, STEPS, Weather(), FREE[:, 0], ISSUED)
    comparison = Comparison.of(experiment, [Run(Entry("a", "a"), hindcast(4.0).sums(), np.ones(400), [])])
    table = ranking_table(comparison)
    assert table.rows[0][table.header.index("Bias")] == "+10.0%"
