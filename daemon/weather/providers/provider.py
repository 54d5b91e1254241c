"""What a provider of weather must offer, how it may fail, and when its runs become available."""

from collections.abc import Hashable
from dataclasses import dataclass
from importlib import import_module
from typing import Protocol, cast

from daemon.settings.weather_table import LiveSource
from forecasting.arrays import Integers
from forecasting.durations import DAY, HOUR
from forecasting.errors import WindechoError
from forecasting.weather import CONTEXT, Weather

CYCLE = 6 * HOUR  # global models start at 00, 06, 12 and 18 UTC
OLDEST_DAY = 7  # the archive has what was predicted 1 to 7 days before each hour


class Unreachable(WindechoError):
    """The service is down, or wants fewer calls: other sites need not try either."""


class ModelFailure(WindechoError):
    """The service cannot serve this model now, at any place."""


class NoArchive(WindechoError):
    """The key's plan does not include earlier runs."""


class Postponed(WindechoError):
    """The call was not made, and a later one will be."""


@dataclass(frozen=True)
class Timetable:
    publishing: int  # from a run's start until the provider serves it, on the late side
    step: int  # between the values that it stores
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


class Provider(Protocol):
    NAME: str  # for messages
    ARCHIVE_START: int

    def timetable_of(self, model: str) -> Timetable | None:
        """None if it has no runs at known times. It is then fetched every so often, and never back-filled."""

    def current_run(self, source: LiveSource, horizon: int, now: int, can_wait: bool = False) -> Weather:
        """Issued at `now`, under the source's name, in tidy columns. A call that `can_wait` is put off sooner."""

    def earlier_runs(self, source: LiveSource, horizon: int, start: int, end: int) -> Weather:
        """What was predicted for the hours from `start` up to `end`. Only a model with a timetable is asked."""


def provider_of(source: LiveSource) -> Provider:
    return cast(Provider, import_module(f"{__package__}.{str(source.service.provider).replace('-', '')}"))


def timetable_of(source: LiveSource) -> Timetable | None:
    return provider_of(source).timetable_of(source.model) if source.model else None


def run_length(horizon: int) -> int:
    """How far ahead a run is kept: it must cover the horizon until the next run, which comes within a day."""
    return horizon + CONTEXT + DAY


def server_of(source: LiveSource) -> Hashable:
    """A key shared by the sources that use one server and API key, and so fail or are rate-limited together."""
    return source.service.provider, source.service.url, source.service.api_key


def has_archive(source: LiveSource) -> bool:
    return timetable_of(source) is not None and source.service.backfill > 0
