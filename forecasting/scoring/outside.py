"""What an outside power forecast said of each step, as it was known at each of our issue times."""

import numpy as np

from forecasting.arrays import Integers
from forecasting.durations import HOUR

LONGEST_ROW = 6 * HOUR


def row_lengths(issued: Integers, times: Integers, lone: int, at_end: bool = False) -> Integers:
    """In seconds. A row lasts until its run's next, but not across a hole: a gap longer than those on both sides.

    A run's only row lasts for `lone`. If rows are stamped `at_end`, they reach back to the one before instead.
    """
    runs, rows = np.unique(np.column_stack([issued, -times if at_end else times]), axis=0, return_inverse=True)
    gaps = np.append(np.where(np.diff(runs[:, 0]) == 0, np.diff(runs[:, 1]), 0), 0)  # 0 after a run's last row
    before, after = np.append(0, gaps[:-1]), np.append(gaps[1:], 0)
    around = np.maximum(before, after)
    lengths = np.where(around > 0, np.minimum(gaps, around), gaps)
    last = np.where(before > 0, np.append(0, lengths[:-1]), lone)
    return np.minimum(np.where(gaps > 0, lengths, last), LONGEST_ROW)[rows.ravel()]
