"""Detects local time that is stamped as UTC, from how far the newest rows lie from now."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daemon.readings.mapping.parts import Part, usual_gap
from daemon.runtime.zones import find_zone, offset_at
from forecasting.durations import HOUR, MINUTE, format_duration
from forecasting.readings.grid import CLOCK_SLACK

FARTHEST_AHEAD = 15 * HOUR  # no zone is further ahead of UTC, so rows beyond this are a forecast
CLOCK_DRIFT = 15 * MINUTE  # a collector's clock drifts, and its rows take a while


class ClockGuess(NamedTuple):
    zone: str
    why: str
    doubt: str | None = None


def guess_clock(parts: Sequence[Part], now: int, timezone: str | None) -> ClockGuess | None:
    """None if the stamps seem to be UTC. `timezone` is the site's."""
    gap = min(usual_gap(parts) or HOUR, HOUR)
    ahead, zone = lead_over_now(parts, now), find_zone(timezone or "UTC")
    offset = offset_at(now, zone) if zone else 0
    if max(gap, CLOCK_DRIFT) < ahead <= FARTHEST_AHEAD:
        why = f"its newest rows lie {format_duration(ahead // MINUTE * MINUTE)} in the future"
        if timezone and ahead <= offset + max(gap, CLOCK_DRIFT):
            late = offset - ahead > 2 * gap + 2 * CLOCK_DRIFT
            doubt = f"{why}, less than {timezone} is ahead: they are late, or ignore summer time" if late else None
            return ClockGuess(timezone, why, doubt)
        hours = math.ceil((ahead - 5 * MINUTE) / HOUR)
        return ClockGuess(f"UTC+{hours}", why, f"{why}. Put the zone's name in clock, if it has summer time")
    # Rows are written once they have ended, so with a row's start in UTC, the newest stamp is a row back or more.
    unended = ahead > CLOCK_SLACK or (gap >= 30 * MINUTE and ahead > CLOCK_SLACK - gap)
    if timezone and offset > 0 and unended and offset - 2 * gap - CLOCK_DRIFT <= ahead <= FARTHEST_AHEAD:
        why = f"its newest row has not ended, unless it is stamped in the time of {timezone}"
        return ClockGuess(
            timezone, why, f'{why}. Or its stamp marks its end: then put stamps = "end" in place of clock'
        )
    if timezone and offset < 0 and -CLOCK_DRIFT <= offset - ahead <= 2 * gap + CLOCK_DRIFT:
        why = f"its newest rows lie as far back as {timezone} is behind UTC"
        return ClockGuess(timezone, why, f"{why}. If they only arrive so late, remove clock")
    return None


def lead_over_now(parts: Sequence[Part], now: int) -> int:
    """Seconds by which the newest row lies ahead of now, ignoring one or two stray rows in the future."""
    times = np.unique(np.concatenate([part.times for part in parts]))
    longest = max(3 * (usual_gap(parts) or 0), HOUR)
    strays = np.flatnonzero((np.diff(times) > longest) & (times[1:] > now))
    few = len(strays) and len(times) - 1 - strays[0] <= 2
    return int(times[strays[0] if few else -1]) - now
