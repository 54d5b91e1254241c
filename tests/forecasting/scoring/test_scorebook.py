import numpy as np
import pytest

from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.readings.screened import StepState
from forecasting.scoring.scorebook import Scorebook, scored_leads
from forecasting.series import Series
from tests.support.pairs import by_key, outcomes, rows

SERIES = Series(capacity=100.0, step=HOUR, horizon=6 * HOUR)
END = 40 * DAY + 5 * HOUR


def scored(forecasts, happened, series=SERIES, end=END):
    book = Scorebook(series, {})
    book.score([(forecasts, happened)], happened.times)
    return Scorebook(series, book.days).scores(end)  # as after a restart


@pytest.mark.parametrize(("step", "horizon", "minutes"), [(15, 600, [15, 30, 60, 360, 600]), (12, 120, [12, 60, 120])])
def test_the_leads_with_scores_of_their_own_are_those_that_the_site_has(step, horizon, minutes):
    series = Series(capacity=1, step=step * MINUTE, horizon=horizon * MINUTE)
    assert [lead // MINUTE for lead in scored_leads(series)] == minutes


def test_a_window_holds_just_the_steps_of_its_length():
    age = np.arange(31 * 24, 0, -1)  # hours; each step's error is a tenth of it
    found = scored(rows(END - age * HOUR, HOUR, age / 10), outcomes(END - 31 * DAY, 0 * age))
    for window, hours in (("24h", 24), ("7d", 168), ("30d", 720)):
        assert by_key(found, "count", "nmae")["all", window] == pytest.approx([hours, (hours + 1) / 2000])


def test_a_lead_has_its_own_forecasts_and_all_has_every_one():
    found = scored(rows(END - HOUR, np.array([1, 2, 6]) * HOUR, [51, 52, 44]), outcomes(END - HOUR, [50]))
    expected = {("1h", "24h"): [1, 0.01], ("6h", "24h"): [1, -0.06], ("all", "24h"): [3, -0.01]}
    assert by_key(found, "count", "bias") == {key: pytest.approx(values) for key, values in expected.items()}


@pytest.mark.parametrize(("steps", "windows"), [(10, 1), (11, 2), (46, 2), (47, 3)])
def test_a_week_needs_scored_steps_in_six_hours_and_a_month_in_24(steps, windows):
    happened = outcomes(END - steps * HOUR // 2, np.ones(steps), step=HOUR // 2)
    found = scored(rows(happened.times, HOUR, 2), happened, Series(capacity=100.0, horizon=6 * HOUR))
    assert [score.window for score in found if score.lead == "all"] == ["24h", "7d", "30d"][:windows]


def test_an_error_is_a_share_of_the_capacity_that_was_built_and_reporting():
    grown = Series(capacity=100.0, step=HOUR, horizon=HOUR, capacity_from=((DAY, 400.0),))
    found = scored(rows(END - HOUR, HOUR, 70), outcomes(END - HOUR, [50], reporting=0.5), grown)
    assert by_key(found, "nmae", "width", "expected_nmae")["all", "24h"] == pytest.approx([0.1, 0.095, 0.01])


def test_late_and_held_back_forecasts_are_counted_apart():
    happened = outcomes(END - 5 * HOUR, [50, 40, 4, 5, 10], [0, 0, 0, 0, StepState.UNAVAILABLE])
    found = scored(rows(happened.times, HOUR, [80, 50, 6, 8, 60], late=[1, 0, 0, 0, 0]), happened)
    expected = {"count": 4, "late_share": 0.25, "on_time_count": 3, "on_time_nmae": 0.05, "coverage": 0.5}
    expected |= {"on_time_mape": (0.25 + 0.6) / 2, "held_back_count": 1, "held_back_nmae": 0.5}
    assert by_key(found, *expected)["all", "24h"] == pytest.approx([*expected.values()])


def test_scoring_a_step_again_replaces_its_sums_and_leaves_the_others():
    book, happened = Scorebook(SERIES, {}), outcomes(DAY - HOUR, [50, 50, 50], [0, 0, StepState.CURTAILED])
    forecasts = rows(np.repeat(happened.times, [1, 2, 3]), HOUR, 60)
    book.score([(forecasts, happened)], happened.times)
    assert book.pairs(happened.times).tolist() == [1, 2, 3]
    book.score([(forecasts, outcomes(DAY - HOUR, [0, 59, 0]))], np.array([DAY]))
    assert by_key(book.scores(happened.end), "count", "nmae")["all", "24h"] == pytest.approx([3, 0.04])


def test_a_forecast_counts_only_within_the_outcomes_and_a_shorter_step_where_it_starts():
    book, quarters = Scorebook(SERIES, {}), outcomes(DAY + 15 * MINUTE, [50, 40], step=15 * MINUTE)
    book.score([(rows(DAY + 15 * MINUTE * np.arange(4), HOUR, 60), quarters)], np.array([DAY]))
    assert by_key(book.scores(DAY + HOUR), "count", "nmae")["1h", "24h"] == pytest.approx([2, 0.15])


def test_a_day_is_forgotten_once_all_of_it_has_passed():
    book = Scorebook(SERIES, {})
    book.score([], np.array([2, 3, 4]) * DAY)
    book.forget(4 * DAY - 1)
    assert list(book.days) == [3, 4]
    book.forget(4 * DAY)
    assert list(book.days) == [4]
