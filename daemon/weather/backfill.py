"""Fills a model's past from the archive, backwards from its oldest row, so that it resumes after a failure."""

import numpy as np

from daemon.settings import Site
from daemon.settings.weather_table import LiveSource
from daemon.store.databases.database import StoreError
from daemon.store.store import Store
from daemon.weather.providers.provider import OLDEST_DAY, provider_of
from forecasting.durations import DAY, HOUR
from forecasting.errors import WindechoError

DAYS_PER_CALL = 90


class NotStored(WindechoError):
    """The store refused earlier runs, and would again."""


def backfill_start(source: LiveSource, now: int) -> int:
    return max((now - source.service.backfill) // DAY * DAY, provider_of(source).ARCHIVE_START)


def backfill(store: Store, site: Site, source: LiveSource, oldest: tuple[int, int], now: int) -> None:
    """`oldest` is the time and the issue time of the source's first row from `backfill_start` on."""
    (first, issued), start = oldest, backfill_start(source, now)
    if first <= start:
        return
    # A live run has rows from before its issue time. Earlier runs reach up to OLDEST_DAY days past that time.
    end, before = (issued + OLDEST_DAY * DAY, issued) if first < issued else (first + HOUR, now)
    while end > start:
        first = max(start, (end // DAY - DAYS_PER_CALL) * DAY)
        runs = provider_of(source).earlier_runs(source, site.horizon, first, end)
        filled = np.any([np.isfinite(values) for values in runs.columns.values()], axis=0)
        # An empty row marks how far the archive has been read.
        runs = runs.where((runs.issued < before) & (filled | (runs.times == first)))
        runs = runs.where(np.argsort(-runs.times, kind="stable"))  # the oldest row last
        try:
            store.write_weather(site.name, runs, overwrite=True)  # if two runs share a point, either may stay
        except StoreError:
            raise
        except WindechoError as error:
            cure = f"Shorten backfill under [site.{source.table}] if the database keeps less"
            raise NotStored(f"{error}. {cure}") from None
        end = first
