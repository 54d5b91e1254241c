from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR, format_time, parse_time
from forecasting.errors import WindechoError
from forecasting.series import Series
from forecasting.simulation import SimulatedFarm
from forecasting.study.comparison import Comparison, lineup
from forecasting.study.experiment import Entry, Experiment
from forecasting.study.splits import split_steps
from forecasting.study.tuning import CURRENT, RANGES, candidates
from forecasting.weather import Weather

START = parse_time("2024-01-01")
SERIES = Series(capacity=30, step=HOUR, horizon=2 * HOUR)
POWER = SimulatedFarm().steps(START, START + 80 * DAY, HOUR).column("power")
RESERVOIR = Entry("rc-power", "rc-power")


def steps(power=POWER):
    return replace(SimulatedFarm().steps(START, START + len(power) * HOUR, HOUR), columns={"power": power})


def compare(entries, power=POWER, seeds=1):
    experiment = Experiment.prepare(SERIES, steps(power), Weather())
    return Comparison.of(experiment, map(experiment.run, lineup(entries, SERIES, seeds)))


def test_the_split_in_time_counts_readings_not_gaps():
    split = split_steps(steps(np.array([1, np.nan, np.nan, 1, 1, 1, 1, 1, 1, 1])), "power", "time")
    assert split.training.tolist() == [True] * 8 + [False] * 2
    assert split.scored.tolist() == [False] * 8 + [True] * 2


def test_month_ends_are_the_last_three_days_and_are_kept_from_training():
    experiment = Experiment.prepare(SERIES, steps(), Weather(), "month-ends", DAY)
    days = [format_time(int(time))[5:10] for time in experiment.issued]
    assert days == ["01-29", "01-30", "01-31", "02-27", "02-28", "02-29"]
    np.testing.assert_array_equal(np.isnan(experiment.history.column("power")), experiment.scored)


def test_scores_are_those_computed_by_hand_and_gaps_are_never_scored():
    power = np.where(np.arange(len(POWER)) % 16 == 5, np.nan, POWER)
    last, truth = power[1439:-1, None], np.column_stack([power[1440:], np.append(power[1441:], np.nan)])
    known = np.isfinite(last - truth)
    last, truth = np.broadcast_to(last, truth.shape)[known], truth[known]
    comparison = compare([RESERVOIR], power)
    persistence = comparison.standing("persistence")
    assert {standing.mean("count") for standing in comparison.standings} == {known.sum()}
    expected = {
        "nmae": np.abs(last - truth).mean() / 30,
        "rmse": np.sqrt(np.mean((last - truth) ** 2)) / 30,
        "mape": np.abs(last[truth >= 1.5] / truth[truth >= 1.5] - 1).mean(),
        "correlation": np.corrcoef(last, truth)[0, 1],
        "relative_bias": last.mean() / truth.mean() - 1,
    }
    assert {name: persistence.mean(name) for name in expected} == pytest.approx(expected, abs=1e-6)


def test_tuning_never_sees_the_last_quarter():
    other = np.concatenate([POWER[:1440], POWER[1440:] / 2])
    runs = [Experiment.prepare(SERIES, steps(p), Weather(), "validation").run(RESERVOIR) for p in (POWER, other)]
    np.testing.assert_array_equal(runs[0].sums, runs[1].sums)


def test_a_clear_lead_is_found_and_a_model_does_not_differ_from_its_copy():
    comparison = compare([RESERVOIR, replace(RESERVOIR, name="copy")], seeds=6)
    assert len(set(comparison.standing("rc-power").by_seed("nmae"))) == 6
    assert len(comparison.standing("persistence").runs) == 1
    assert comparison.against_best["yesterday"].weather.significant
    assert [finding.p for finding in comparison.duel(*map(comparison.standing, ("rc-power", "copy")))] == [1, 1]


def test_a_model_that_cannot_be_trained_is_set_aside_with_the_reason():
    comparison = compare([RESERVOIR], POWER[: 10 * 24])
    assert "training needs 14" in comparison.failures["rc-power"]
    assert len(comparison.standings) == 3


@pytest.mark.parametrize(
    ("power", "message"),
    [(POWER[:1], "nothing to score"), (POWER[:24], "no model could"), (POWER * np.nan, "no power")],
)
def test_too_few_readings_are_refused(power, message):
    with pytest.raises(WindechoError, match=message):
        compare([], power)


def test_a_search_starts_from_the_current_settings_and_keeps_fixed_options():
    current, *others = candidates("rc-power", SERIES, {"lags": 4}, 20)
    assert current == Entry(CURRENT, "rc-power", {"lags": 4, "neurons": 20, "spectral_radius": 1, "connectivity": 0.5})
    assert {entry.options["lags"] for entry in others} == {4}
    neurons = sorted(entry.options["neurons"] for entry in others)
    assert 20 <= neurons[0] < 30 < 300 < neurons[-1] <= 400


def test_a_search_of_the_default_model_covers_every_range():
    assert set(candidates("echo", SERIES, {}, 1)[1].options) == set(RANGES)


def test_a_search_passes_over_settings_that_a_fixed_option_rules_out():
    leaks = [entry.options["fastest_leak"] for entry in candidates("echo", SERIES, {"slowest_leak": 0.5}, 20)]
    assert len(leaks) > 5
    assert min(leaks) >= 0.5


def test_an_outside_forecast_shrinks_to_the_first_capacity_with_the_readings():
    steps, doubled = SimulatedFarm().steps(0, 20 * DAY, HOUR), 10 * DAY
    series = Series(capacity=30, step=HOUR, capacity_from=((doubled, 60),))
    outside = Weather(np.zeros(2, int), np.array([doubled - HOUR, doubled]), {"power": np.array([20.0, 40.0])})
    assert Experiment.prepare(series, steps, outside.named("acme")).weather.column("power").tolist() == [20, 20]
