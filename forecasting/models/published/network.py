"""The one perceptron of all five studies: a logistic hidden layer, trained by backpropagation, stopped on validation.

Several networks with the same inputs, called members, are trained side by side, each as if it were alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from forecasting.arrays import Floats, Mask
from forecasting.models.published.options import NetworkOptions

FEWEST_UPDATES = 100  # per epoch: a short history is repeated until it gives this many updates
PATIENCE = 8  # epochs without progress before stopping
SLOWING = 4  # the learning rate is divided by this after half of PATIENCE
PROGRESS = 0.9995  # an epoch makes progress if its validation loss is below this share of the least so far
NEGLIGIBLE = 1e-7  # squared error per value: without it, noiseless readings would be learned for ever


@dataclass(frozen=True)
class Network:
    """A shape and a training rule. Weights are kept apart, as one array with a row per member."""

    options: NetworkOptions
    logistic_output: bool = False  # otherwise linear
    adaptive: bool = True  # Adam's rate per weight; otherwise the plain rate per case

    def run(self, weights: Floats, inputs: Floats) -> Floats:
        """(member, case, output) from (case, input)."""
        return self._forward(self._layers(weights, inputs.shape[1]), inputs)[1]

    def train(self, inputs: Floats, targets: Floats, validation: Mask) -> Floats:
        """Each member's weights at its least validation loss.

        `targets` is (member, case, output), with NaN where unknown; `validation` is (case) or (member, case).
        """
        random = np.random.default_rng(self.options.seed)
        held_out = np.broadcast_to(validation, targets.shape[:2])[:, :, None]
        fitted, judged = np.isfinite(targets) & ~held_out, np.isfinite(targets) & held_out
        fitted_rows, judged_rows = (np.flatnonzero(mask.any(axis=(0, 2))) for mask in (fitted, judged))
        inputs, targets = inputs.astype(np.float32), np.nan_to_num(targets.astype(np.float32))
        checked = inputs[judged_rows], targets[:, judged_rows], judged[:, judged_rows]

        weights = self._first_weights(random, inputs[fitted_rows], targets.shape[0], targets.shape[2])
        descent = _Descent(self, weights)
        best, least = weights.copy(), np.full(len(weights), np.inf)
        negligible = NEGLIGIBLE * judged.sum(axis=(1, 2))
        stalled, cases = np.zeros(len(weights), int), max(len(fitted_rows), FEWEST_UPDATES * self.options.batch)
        for _ in range(self.options.epochs):
            batches = np.array_split(np.resize(random.permutation(fitted_rows), cases), cases // self.options.batch)
            total = np.zeros(weights.shape)
            for rows in batches:
                descent.step(self._gradient(weights, inputs[rows], targets[:, rows], fitted[:, rows]))
                total += weights
            mean = (total / len(batches)).astype(np.float32)  # free of the jitter of the last few batches
            loss = self._loss(*checked, mean)
            best[loss < least] = mean[loss < least]
            stalled = np.where(loss < least * PROGRESS - negligible, 0, stalled + 1)
            least = np.fmin(loss, least)
            descent.rates[stalled == PATIENCE // 2] /= SLOWING
            if stalled.min() >= PATIENCE:
                break
        return best

    def _first_weights(self, random: np.random.Generator, inputs: Floats, members: int, outputs: int) -> Floats:
        count, neurons = inputs.shape[1], self.options.neurons
        weights = random.uniform(-0.5, 0.5, (members, (count + 1) * neurons + (neurons + 1) * outputs))
        incoming = self._layers(weights, count)[0]
        incoming *= min(1, np.sqrt(10 / count))  # many inputs would saturate the neurons
        incoming[:, ~inputs.any(axis=0)] = 0  # an input never seen, such as a new month, must not add noise later
        return weights.astype(np.float32)

    def _layers(self, weights: Floats, inputs: int) -> tuple[Floats, ...]:
        """Views of the hidden layer's weights and biases, then the output layer's."""
        members, neurons = len(weights), self.options.neurons
        hidden = weights[:, : (inputs + 1) * neurons].reshape(members, inputs + 1, neurons)
        output = weights[:, (inputs + 1) * neurons :].reshape(members, neurons + 1, -1)
        return hidden[:, :-1], hidden[:, -1:], output[:, :-1], output[:, -1:]

    def _forward(self, layers: tuple[Floats, ...], inputs: Floats) -> tuple[Floats, Floats]:
        hidden = expit(inputs @ layers[0] + layers[1])
        outputs = hidden @ layers[2] + layers[3]
        return hidden, expit(outputs) if self.logistic_output else outputs

    def _loss(self, inputs: Floats, targets: Floats, counted: Mask, weights: Floats) -> Floats:
        loss: Floats = np.square((self.run(weights, inputs) - targets) * counted).sum(axis=(1, 2), dtype=float)
        return loss

    def _gradient(self, weights: Floats, inputs: Floats, targets: Floats, counted: Mask) -> Floats:
        """Of half the squared error, summed over the cases."""
        layers = self._layers(weights, inputs.shape[1])
        hidden, outputs = self._forward(layers, inputs)
        at_output = (outputs - targets) * counted
        if self.logistic_output:
            at_output *= outputs * (1 - outputs)
        at_hidden = at_output @ layers[2].mT * hidden * (1 - hidden)
        ones = np.ones(len(inputs), inputs.dtype)
        parts = inputs.T @ at_hidden, ones @ at_hidden, hidden.mT @ at_output, ones @ at_output
        return np.concatenate([part.reshape(len(weights), -1) for part in parts], axis=1)


class _Descent:
    """Moves the weights, in place, down the gradient with momentum."""

    def __init__(self, network: Network, weights: Floats) -> None:
        self.adaptive, self.momentum, self.weights = network.adaptive, network.options.momentum, weights
        self.rates = np.full((len(weights), 1), network.options.learning_rate, np.float32)
        self.velocity, self.variance = np.zeros_like(weights), np.zeros_like(weights)
        self.steps = 0

    def step(self, gradient: Floats) -> None:
        self.steps += 1
        self.velocity = self.momentum * self.velocity + gradient
        if self.adaptive:
            self.variance += (gradient**2 - self.variance) / min(self.steps, 1000)
            self.weights -= self.rates * (1 - self.momentum) * self.velocity / (np.sqrt(self.variance) + 1e-8)
        else:
            self.weights -= self.rates * self.velocity
