"""A leaky echo state network."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from forecasting.arrays import Floats

_MIN_CHUNKS = 4  # with fewer, the warm-ups cost more than running side by side saves
_MAX_CHUNKS = 64  # with more, a step is no faster for each, and there are more warm-ups


@lru_cache(maxsize=32)
def recurrent_weights(neurons: int, connectivity: float, spectral_radius: float, seed: int) -> Floats:
    """(from, to). Cached, so that sites with the same options share one matrix."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(-1, 1, (neurons, neurons)) * (rng.random((neurons, neurons)) < connectivity)
    radius = np.abs(np.linalg.eigvals(weights)).max()
    return (weights * (spectral_radius / radius if radius > 1e-9 else 0)).astype(np.float32)


@cache
def sample_draws() -> tuple[float, ...]:
    """Weights are made anew from their seed, and numpy does not promise the same numbers in every version."""
    rng = np.random.default_rng([0, 1])
    return rng.uniform(-1, 1), rng.random(), rng.standard_normal(), float(rng.standard_normal(dtype=np.float32))


@dataclass(frozen=True)
class Reservoir:
    """x += leak * (tanh(x W + u Win + b) - x), in float32."""

    recurrent: Floats  # (neuron, neuron)
    inputs: Floats  # (input, neuron)
    bias: Floats
    leak: Floats

    def run(self, inputs: Floats, state: Floats | None = None) -> Floats:
        """(step, ..., neuron) from (step, ..., input). Axes in between are separate sequences, run side by side."""
        states = inputs.reshape(-1, inputs.shape[-1]).astype(np.float32, copy=False) @ self.inputs
        states = states.reshape(*inputs.shape[:-1], -1)
        x = np.zeros(states.shape[1:], np.float32) if state is None else state.astype(np.float32)
        for row in states:  # each row holds the step's drive, and becomes its state
            row += x @ self.recurrent
            row += self.bias
            np.tanh(row, out=row)
            row -= x
            row *= self.leak
            row += x
            x = row
        return states

    def run_long(self, inputs: Floats, state: Floats | None = None) -> Floats:
        """Like `run` on one sequence, but faster and only nearly the same.

        A reservoir forgets its start, so chunks can run side by side, each after a warm-up on the steps before it.
        """
        warm_up = round(12 / float(self.leak.min()))
        chunks = min((len(inputs) - warm_up) // warm_up, _MAX_CHUNKS)
        if chunks < _MIN_CHUNKS:
            return self.run(inputs, state)
        length = -(-(len(inputs) - warm_up) // chunks)
        rows = np.minimum(np.arange(warm_up + length)[:, None] + length * np.arange(chunks), len(inputs) - 1)
        starts = np.zeros((chunks, len(self.bias)), np.float32)
        starts[0] = 0 if state is None else state
        chunked = self.run(inputs[rows], starts)  # (step in chunk, chunk, neuron)
        states = np.empty((warm_up + chunks * length, len(self.bias)), np.float32)
        states[:warm_up] = chunked[:warm_up, 0]
        states[warm_up:].reshape(chunks, length, -1)[:] = chunked[warm_up:].swapaxes(0, 1)
        return states[: len(inputs)]
