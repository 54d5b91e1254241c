"""Something that shows in some steps and is ruled out in others goes on through the steps that say nothing.

Signs are 1 where it shows, 0 where it is ruled out, and NaN where neither.
"""

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import HOUR

RECALL = 12 * HOUR  # of the screening, which may look back only a day in all


def held(signs: Floats, longest: int) -> Floats:
    """NaN takes the value before it, for up to `longest` steps."""
    position = np.arange(len(signs))
    newest = np.maximum.accumulate(np.where(np.isnan(signs), -1, position))
    return np.where((newest >= 0) & (position - newest <= longest), signs[newest], np.nan)


def run_lengths(holds: Mask) -> Integers:
    """For how many steps in a row it has held, up to and including each."""
    position = np.arange(len(holds))
    return position - np.maximum.accumulate(np.where(holds, -1, position))


def spell_start(before: int | None, signs: Floats, times: Integers) -> int | None:
    """Of the spell that goes on after these steps, if any. `before` is that of one that went on before them."""
    over, shown = np.flatnonzero(signs == 0), np.flatnonzero(signs > 0)
    if len(over):
        before, shown = None, shown[shown > over[-1]]
    return int(times[shown[0]]) if before is None and len(shown) else before
