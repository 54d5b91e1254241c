"""The newest steps, whose readings may still arrive or change."""

from collections.abc import Callable

from forecasting.durations import HOUR
from forecasting.readings.screen import LOOKBACK
from forecasting.readings.screened import ScreenedSteps
from forecasting.steps import Steps

REVISION = 3 * HOUR  # how long a step's readings may still arrive or change; after that it is settled
TAIL = LOOKBACK + REVISION  # enough to screen the unsettled steps again
Screen = Callable[[Steps], ScreenedSteps]


class Tail:
    """Keeps the last TAIL of steps, and hands each step out once, when it settles."""

    def __init__(self, step: int, screen: Screen, steps: Steps | None = None) -> None:
        self._step, self._screen = step, screen
        self.steps = steps  # unscreened
        self.screened = screen(steps or Steps(0, 0, step))

    @property
    def end(self) -> int | None:
        return self.steps.end if self.steps else None

    @property
    def unsettled(self) -> ScreenedSteps:
        return self.screened.between(self.screened.end - REVISION, self.screened.end)

    def extend(self, newer: Steps) -> ScreenedSteps:
        """Take in unscreened steps, in place of the unsettled ones that they overlap. Gives those that now settle."""
        if newer.step != self._step:
            raise ValueError(f"steps of {newer.step} s given to a forecaster of {self._step} s")
        older = self.steps or newer.between(newer.start - TAIL, newer.start)
        if newer.end < older.end:
            raise ValueError("these steps end before the ones already observed")
        settled = older.end - REVISION
        known = older.followed_by(newer.between(max(newer.start, settled), newer.end))
        screened = self._screen(known)
        self.steps = known.between(newer.end - TAIL, newer.end)
        self.screened = screened.between(newer.end - TAIL, newer.end)
        return screened.between(settled, newer.end - REVISION)
