"""How late a site's readings usually come."""

from dataclasses import dataclass, field
from statistics import median_low

from forecasting.durations import DAY

_DAYS = 7


@dataclass(frozen=True)
class Delays:
    # For each of the last Unix days on which readings arrived, the greatest age that the newest one had reached before.
    peaks: dict[int, int] = field(default_factory=dict)

    @property
    def usual(self) -> int:
        """0 for a site that is on time, and nearly 30 h if each day's readings come at 06:00 on the next."""
        return median_low(self.peaks.values()) if len(self.peaks) > 1 else 0  # one day's may be an outage

    def after_arrival(self, time: int, age: int) -> "Delays":
        peaks = self.peaks | {time // DAY: max(age, self.peaks.get(time // DAY, 0))}
        return Delays(dict(sorted(peaks.items())[-_DAYS:]))
