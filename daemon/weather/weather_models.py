"""When the runs of Open-Meteo's models become available, and which run each archived value came from."""

from dataclasses import dataclass

from forecasting.arrays import Integers
from forecasting.durations import DAY, HOUR

CYCLE = 6 * HOUR  # global models start at 00, 06, 12 and 18 UTC
OLDEST_DAY = 7  # the archive has what was predicted 1 to 7 days before each hour


@dataclass(frozen=True)
class Timetable:
    publishing: int  # from a run's start until Open-Meteo serves it, on the late side
    step: int  # between the values that Open-Meteo stores
    cycle: int = CYCLE  # between runs

    def period(self, every: int) -> int:
        """The time between fetched runs: `every`, rounded up to whole cycles."""
        return -(-every // self.cycle) * self.cycle

    def newest_run(self, now: int, every: int) -> int:
        """When the newest run that is to be fetched came out."""
        period = self.period(every)
        return (now - self.publishing) // period * period + self.publishing

    def issued(self, times: Integers, days: int) -> Integers:
        """When the values of `previous_day{days}` became available.

        Each is from the newest run that started at least so many days before its time.
        """
        return (times + self._interpolation - days * DAY) // CYCLE * CYCLE + self.publishing

    def days_for(self, lead: int) -> int:
        """How many of the previous days it takes to know, at any time, the weather this far ahead."""
        return min(-(-(lead + self.publishing + self._interpolation) // DAY), OLDEST_DAY)

    @property
    def _interpolation(self) -> int:
        """How far ahead an interpolated hour looks: it uses the next two stored values, which may be of a later run."""
        return 0 if self.step == HOUR else 2 * self.step - HOUR


_KNOWN = {
    "ecmwf_ifs025": Timetable(8 * HOUR, 3 * HOUR),
    "icon_global": Timetable(5 * HOUR, HOUR),
    "gfs_global": Timetable(8 * HOUR, HOUR),
}
_CAUTIOUS = Timetable(10 * HOUR, 6 * HOUR, cycle=HOUR)


def timetable_of(model: str) -> Timetable:
    return _KNOWN.get(model, _CAUTIOUS)
