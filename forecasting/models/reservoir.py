"""A leaky echo state network."""

from dataclasses import dataclass
from functools import cache, lru_cache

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
        return self._run_in_place(self._drive(inputs), state)

    def run_long(self, inputs: Floats, state: Floats | None = None) -> Floats:
        """Like `run` on one sequence, but faster and only nearly the same.

        A reservoir forgets its start, so chunks can run side by side, each after a warm-up on the steps before it.
        """
        warm_up = max(round(12 / float(self.leak.min())), _MIN_WARM_UP)
        chunks = min(len(inputs) // warm_up, _MAX_CHUNKS)
        if chunks < _MIN_CHUNKS:
            return self.run(inputs, state)
        states = self._drive(np.pad(inputs, ((0, -len(inputs) % chunks), (0, 0))))
        chunked = states.reshape(chunks, -1, len(self.bias)).swapaxes(0, 1)  # (step in chunk, chunk, neuron)
        warm = self._run_in_place(chunked[-warm_up:, :-1].copy(), None)[-1]
        self._run_in_place(chunked, np.vstack([np.zeros(len(self.bias)) if state is None else state, warm]))
        return states[: len(inputs)]

    def _drive(self, inputs: Floats) -> Floats:
        """u Win + b, in one product."""
        extended = np.ones((inputs.size // inputs.shape[-1], inputs.shape[-1] + 1), np.float32)
        extended[:, :-1] = inputs.reshape(-1, inputs.shape[-1])
        drive: Floats = extended @ np.vstack([self.inputs, self.bias])
        return drive.reshape(*inputs.shape[:-1], len(self.bias))

    def _run_in_place(self, rows: Floats, state: Floats | None) -> Floats:
        """Each row holds its step's drive, and becomes its state."""
        x = np.zeros(rows.shape[1:], np.float32) if state is None else state.astype(np.float32)
        for row in rows:
            change = x @ self.recurrent
            change += row
            np.tanh(change, out=change)
            change -= x
            change *= self.leak
            x += change
            row[:] = x
        return rows
