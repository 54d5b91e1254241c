"""A leaky echo state network."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from forecasting.arrays import Floats

_MIN_CHUNKS = 4  # with fewer, the warm-ups cost more than running side by side saves
_MIN_WARM_UP = 120  # steps: with fast leaks, it is the recurrent weights that remember
_MAX_CHUNKS = 24  # with more, a step is no faster for each, and there are more warm-ups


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
        return self._run_into(np.empty((*inputs.shape[:-1], len(self.bias)), np.float32), inputs, state)

    def run_long(self, inputs: Floats, state: Floats | None = None) -> Floats:
        """Like `run` on one sequence, but faster and only nearly the same.

        A reservoir forgets its start, so chunks can run side by side, each after a warm-up on the steps before it.
        """
        warm_up = max(round(12 / float(self.leak.min())), _MIN_WARM_UP)
        chunks = min(len(inputs) // warm_up, _MAX_CHUNKS)
        if chunks < _MIN_CHUNKS:
            return self.run(inputs, state)
        chunked = np.pad(inputs, ((0, -len(inputs) % chunks), (0, 0))).reshape(chunks, -1, inputs.shape[1])
        neurons = len(self.bias)
        warm = self.run(chunked[:-1, -warm_up:].swapaxes(0, 1))[-1]
        starts = np.vstack([np.zeros(neurons) if state is None else state, warm])
        states = np.empty((*chunked.shape[:2], neurons), np.float32)  # (chunk, step in chunk, neuron)
        self._run_into(states.swapaxes(0, 1), chunked.swapaxes(0, 1), starts)
        return states.reshape(-1, neurons)[: len(inputs)]

    @cached_property
    def _weights(self) -> Floats:
        return np.vstack([self.recurrent, self.inputs, self.bias])

    def _run_into(self, states: Floats, inputs: Floats, state: Floats | None) -> Floats:
        weights, neurons = self._weights, len(self.bias)
        joined = np.ones((*states.shape[1:-1], len(weights)), np.float32)  # x, u and 1: a step is one product
        x = np.full(states.shape[1:], 0 if state is None else state, np.float32)
        leak = np.full(x.shape, self.leak)  # broadcasting it at every step is slower
        for row, u in zip(states, inputs, strict=True):
            joined[..., :neurons], joined[..., neurons:-1] = x, u
            change = joined @ weights
            np.tanh(change, out=change)
            change -= x
            change *= leak
            x += change
            row[:] = x
        return states
