"""The newest steps, whose readings may still arrive or change."""

from collections.abc import Callable

import numpy as np

from forecasting.durations import DAY, HOUR
from forecasting.readings.screen import LOOKBACK
from forecasting.readings.screened import ScreenedSteps
from forecasting.steps import Steps

CORRECTION_WINDOW = 3 * HOUR  # before the newest reading, in which others may still arrive or change
LONGEST_DELAY = 31 * DAY  # for which readings are waited for
TAIL = LOOKBACK + CORRECTION_WINDOW  # of a site that is on time: enough to screen the unsettled steps again
Screen = Callable[[Steps], ScreenedSteps]


def settled_until(steps: Steps, target: str) -> int:
    """The steps from this time on are unsettled: those just before the newest reading, and all that follow it."""
    read = np.flatnonzero(~np.isnan(steps.column(target)))
    newest = steps.start + (int(read[-1]) + 1) * steps.step if len(read) else steps.start
    settled = max(newest - CORRECTION_WINDOW, steps.end - LONGEST_DELAY)
    return settled - settled % HOUR // steps.step * steps.step  # an hour's steps settle together, which costs less


class Tail:
    """Keeps the unsettled steps and the LOOKBACK before them, and hands each step out once, when it settles."""

    def __init__(self, step: int, target: str, screen: Screen, steps: Steps | None = None) -> None:
        self._step, self._target, self._screen = step, target, screen
        self._keep(steps, screen(steps or Steps(0, 0, step)))

    def extend(self, newer: Steps) -> ScreenedSteps:
        """Take in unscreened steps, in place of the unsettled ones that they overlap. Gives those that now settle."""
        if newer.step != self._step:
            raise ValueError(f"steps of {newer.step} s given to a forecaster of {self._step} s")
        older = self.steps or newer.between(newer.start - TAIL, newer.start)
        if newer.end < older.end:
            raise ValueError("these steps end before the ones already observed")
        before = older.start + LOOKBACK
        known = older.followed_by(newer.between(max(newer.start, before), newer.end))
        screened, settled = self._screen(known), max(before, settled_until(known, self._target))
        self._keep(known.between(settled - LOOKBACK, newer.end), screened.between(settled - LOOKBACK, newer.end))
        return screened.between(before, settled)

    def _keep(self, steps: Steps | None, screened: ScreenedSteps) -> None:
        self.steps, self.screened = steps, screened  # before screening, and after
        self.end = steps.end if steps else None
        self.settled = steps.start + LOOKBACK if steps else None  # the start of the first unsettled step
        self.unsettled = screened.between(self.settled or 0, screened.end)
