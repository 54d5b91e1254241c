"""A model's states at chosen steps of a long history."""

from collections.abc import Callable

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.readings.screened import ScreenedSteps

Advance = Callable[[Floats | None, ScreenedSteps], Floats]  # as `Model.advance`
_STEPS_AT_ONCE = 18_000  # bounds the memory: two years of 5-minute states would take over 200 MB


def states_at(advance: Advance, history: ScreenedSteps, rows: Integers) -> Floats:
    """(row, state size): the states after these steps, which must ascend, from a fresh start."""
    count = int(rows[-1]) + 1
    pieces = -(-count // _STEPS_AT_ONCE)
    state, found = None, []
    for piece in range(pieces):
        first, stop = count * piece // pieces, count * (piece + 1) // pieces
        states = advance(state, history.between(*(history.start + row * history.step for row in (first, stop))))
        found.append(states[rows[(rows >= first) & (rows < stop)] - first])
        state = states[-1].copy()
    return np.concatenate(found) if pieces > 1 else found[0]
