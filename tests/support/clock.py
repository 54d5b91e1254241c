"""Commands read the system's clock. A test that depends on the time of day sets it."""

import time


def set_clock(monkeypatch, now: int) -> float:
    """This process's clock runs on from `now` until the test ends. Returns how many seconds it is ahead."""
    real, shift = time.time, now - time.time()
    monkeypatch.setattr(time, "time", lambda: real() + shift)
    monkeypatch.setattr(time, "time_ns", lambda: int((real() + shift) * 1e9))
    return shift
