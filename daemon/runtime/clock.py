"""The only place that reads the time of day."""

import time


class Clock:
    """The system's clock or, given a start, one that runs on from there, `speed` times as fast."""

    def __init__(self, start: int | None = None, speed: float = 1.0) -> None:
        self.start = start
        self.speed = speed
        self._origin = time.monotonic()

    @property
    def is_real(self) -> bool:
        return self.start is None

    def now(self) -> float:
        if self.start is None:
            return time.time()
        return self.start + (time.monotonic() - self._origin) * self.speed
