"""When the peers that learn are fitted, and on what."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.accuracy.cases import DAY, Case

EVERY = 30 * DAY


def refits(case: Case, pairs: pd.DataFrame) -> Iterator[tuple[pd.Series, pd.Series]]:
    """For each fit, masks of the pairs whose reading had come by then, and of those issued until the next fit."""
    for moment in pd.date_range(case.first_issue, case.last_issue, freq=EVERY):
        due = pairs["issued"].between(moment, moment + EVERY, inclusive="left")
        if due.any():
            yield pairs["time"] + case.step <= moment, due
