import numpy as np
import pytest

from forecasting.models.published.network import Network
from forecasting.models.published.options import NetworkOptions

INPUTS = np.random.default_rng(0).uniform(-1, 1, (2000, 2))
VALIDATION = np.arange(2000) % 4 == 0
FRESH = np.random.default_rng(1).uniform(-1, 1, (500, 2))
ADAPTIVE = Network(NetworkOptions(neurons=8, learning_rate=0.05, batch=64, epochs=100))
PLAIN = Network(
    NetworkOptions(learning_rate=0.8, momentum=0.2, batch=8, epochs=100), logistic_output=True, adaptive=False
)


def saddle(inputs):
    """No straight line explains any of it. Its deviation is 0.1."""
    return 0.5 + 0.3 * inputs[:, 0] * inputs[:, 1]


@pytest.mark.parametrize("network", [ADAPTIVE, PLAIN], ids=["adaptive", "plain momentum"])
def test_it_learns_a_saddle(network):
    weights = network.train(INPUTS, saddle(INPUTS)[None, :, None], VALIDATION)
    assert np.std(network.run(weights, FRESH).ravel() - saddle(FRESH)) < 0.015


@pytest.mark.parametrize("network", [ADAPTIVE, PLAIN], ids=["linear output", "logistic output"])
def test_backpropagation_agrees_with_finite_differences(network):
    random, size = np.random.default_rng(0), 3 * network.options.neurons + 3 * (network.options.neurons + 1)
    weights, targets = random.normal(size=(1, size)), random.random((1, 20, 3))
    cases = INPUTS[:20], targets, targets > 0.2
    slopes = [
        (network._loss(*cases, weights + h) - network._loss(*cases, weights - h)) / 4e-6 for h in 1e-6 * np.eye(size)
    ]
    np.testing.assert_allclose(network._gradient(weights, *cases).ravel(), np.ravel(slopes), atol=1e-6)


def test_members_learn_their_own_functions_from_targets_with_gaps():
    targets = np.stack([saddle(INPUTS), np.sin(2 * INPUTS[:, 0])])[:, :, None]
    targets[0, ::3] = np.nan
    outputs = ADAPTIVE.run(ADAPTIVE.train(INPUTS, targets, VALIDATION), FRESH)[:, :, 0]
    assert np.abs(outputs - [saddle(FRESH), np.sin(2 * FRESH[:, 0])]).mean(axis=1).max() < 0.015


def test_validation_stops_it_from_learning_noise_by_heart():
    inputs, noise = np.split(np.random.default_rng(0).normal(size=(200, 21)), [20], axis=1)
    network, rows = Network(NetworkOptions(neurons=20, learning_rate=0.003, batch=16)), np.arange(200)
    stopped = network.train(inputs, noise[None], rows >= 100)
    unchecked = network.train(inputs[rows % 100], noise[None, rows % 100], rows >= 100)  # validated on its own cases
    left = [np.std(network.run(weights, inputs[:100])[0] - noise[:100]) for weights in (stopped, unchecked)]
    assert left[0] > 0.7
    assert left[1] < 0.05


def test_an_input_never_seen_in_training_has_no_effect():
    weights = ADAPTIVE.train(INPUTS * [1, 0], INPUTS[None, :, :1], VALIDATION)
    np.testing.assert_array_equal(ADAPTIVE.run(weights, FRESH), ADAPTIVE.run(weights, FRESH * [1, 0]))
