import numpy as np
import pytest

from forecasting.models.lags import ahead, carry_forward
from forecasting.models.reservoir import Reservoir, recurrent_weights

RNG = np.random.default_rng(0)
WEIGHTS = recurrent_weights(30, 0.3, 0.9, 0)
RESERVOIR = Reservoir(WEIGHTS, *(np.float32(x) for x in (RNG.normal(size=(2, 30)), RNG.normal(size=30), [0.3] * 30)))
INPUTS = RNG.normal(size=(1003, 2))


def test_the_weights_have_the_spectral_radius_asked_for():
    assert np.abs(np.linalg.eigvals(WEIGHTS)).max() == pytest.approx(0.9, abs=1e-4)


@pytest.mark.parametrize("run", [RESERVOIR.run, RESERVOIR.run_long])
def test_states_follow_the_update_rule(run):
    x, expected = np.full(30, 0.5), []
    for u in INPUTS:
        x = x + 0.3 * (np.tanh(x @ WEIGHTS + u @ RESERVOIR.inputs + RESERVOIR.bias) - x)
        expected.append(x)
    np.testing.assert_allclose(run(INPUTS, np.full(30, 0.5)), expected, atol=2e-3)


def test_chunks_join_up_in_a_reservoir_that_remembers_longer_than_its_leak():
    weak = np.float32(0.3) * RESERVOIR.inputs
    reservoir = Reservoir(recurrent_weights(30, 0.3, 0.95, 1), weak, np.zeros(30, np.float32), np.ones(30, np.float32))
    np.testing.assert_allclose(reservoir.run_long(0.1 * INPUTS), reservoir.run(0.1 * INPUTS), atol=2e-3)


def test_gaps_are_bridged_from_the_past_alone():
    filled, ages = carry_forward(np.array([np.nan, 2, np.nan, np.nan, 5]), 1.0, 3)
    assert (filled.tolist(), ages.tolist()) == ([1, 2, 2, 2, 5], [4, 0, 1, 2, 0])


def test_targets_start_at_the_next_step():
    np.testing.assert_array_equal(ahead(np.array([1, 2, 3.0]), 2), [[2, 3], [3, np.nan], [np.nan, np.nan]])
