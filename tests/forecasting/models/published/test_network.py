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


def test_validation_stops_it_from_learning_noise():
    inputs, noise = np.split(np.random.default_rng(0).normal(size=(1200, 21)), [20], axis=1)
    network, targets = Network(NetworkOptions(neurons=20, learning_rate=0.003, batch=16)), noise[None, :200]
    stopped = network.train(inputs[:200], targets, np.arange(200) >= 100)
    unchecked = network.train(np.tile(inputs[:100], (2, 1)), np.tile(targets[:, :100], (2, 1)), np.arange(200) >= 100)
    errors = [np.std(network.run(weights, inputs[200:])[0] - noise[200:]) for weights in (stopped, unchecked)]
    assert errors[0] < 1.15 < 1.3 < errors[1]  # the noise's own deviation is 1


def test_an_input_never_seen_in_training_has_no_effect():
    weights = ADAPTIVE.train(INPUTS * [1, 0], INPUTS[None, :, :1], VALIDATION)
    np.testing.assert_array_equal(ADAPTIVE.run(weights, FRESH), ADAPTIVE.run(weights, FRESH * [1, 0]))
