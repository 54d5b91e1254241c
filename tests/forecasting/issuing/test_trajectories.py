import numpy as np
import pytest

from forecasting.durations import HOUR
from forecasting.issuing.trajectories import aged, error_memory, fading_paths, learn_rank_template, ramps, warnings
from forecasting.models.quantiles import DRAWS, SCORES
from forecasting.series import Series

POWER, SPEED = Series(capacity=10.0, step=HOUR), Series("wind_speed", step=HOUR)
STEADY = np.tile(np.arange(DRAWS), (24, 1))
RESTLESS = np.random.default_rng(0).permuted(STEADY, axis=1)


def test_a_ramp_is_a_large_enough_change_within_its_window():
    slow, quick = np.arange(6) * 0.9, np.array([8, 8, 7, 6, 5, 5.0])
    assert ramps(POWER, np.column_stack([slow, quick])).T.tolist() == [[False] * 5, [False, False, False, True, False]]


def test_the_same_bands_give_other_warnings_on_other_paths():
    draws = np.tile(np.linspace(3, 7, DRAWS), (24, 1))
    assert warnings(POWER, draws, STEADY, 5.0)["ramp", 24 * HOUR] == 0
    assert warnings(POWER, draws, RESTLESS, 5.0)["ramp", 24 * HOUR] > 0.8


def test_the_chance_of_cut_out_adds_up_over_independent_hours():
    draws = np.tile(np.where(np.arange(DRAWS) < DRAWS * 7 / 8, 20.0, 26.0), (24, 1))
    assert warnings(SPEED, draws, STEADY, 20.0) == {("cut_out", hours * HOUR): 0.125 for hours in (1, 6, 24)}
    assert warnings(SPEED, draws, RESTLESS, 20.0)["cut_out", 6 * HOUR] == pytest.approx(1 - 0.875**6, abs=0.08)


def test_paths_keep_the_ranks_that_past_outcomes_had():
    outcome = np.linspace(-2.5, 2.5, DRAWS)
    truth = np.column_stack([outcome, np.full(DRAWS, np.nan), -outcome])
    order = learn_rank_template(np.tile(SCORES, (DRAWS, 3, 1)), truth)
    assert order.tolist() == [list(range(DRAWS)), list(range(DRAWS)), list(range(DRAWS))[::-1]]


@pytest.mark.parametrize("hours", [2, 6, 20])
def test_the_memory_of_paths_is_the_one_that_they_were_drawn_with(hours):
    assert error_memory(fading_paths(24, HOUR, hours * HOUR), HOUR) == pytest.approx(hours * HOUR, rel=0.1)


def test_paths_from_an_old_reading_skip_the_leads_that_have_passed():
    assert aged(np.arange(6)[:, None], 2).ravel().tolist() == [2, 3, 4, 5, 4, 3]
