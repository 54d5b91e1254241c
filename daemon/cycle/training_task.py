"""One track's training, from reading its history on, as a task for a worker process."""

import time
from dataclasses import dataclass, field

import numpy as np

from daemon.cycle.cycle import model_inputs, no_reading
from daemon.runtime.isolated_pool import WorkerError
from daemon.settings import Site
from daemon.settings.store_table import StoreSettings
from daemon.store import Store, StoreError, open_store
from daemon.store.ingest.schema import check_source
from daemon.store.limit_points import StoredLimit, limits_of
from daemon.weather.refresh import refresh_weather
from forecasting.issuing.limits import mark_limits
from forecasting.readings.tail import TAIL
from forecasting.training import MAX_HISTORY, Nights, Training, TrainingJob
from forecasting.weather import CONTEXT


@dataclass(frozen=True)
class TrainingTask:
    """Raises StoreError while the store is down, and another WindechoError if the site's settings are wrong."""

    store: StoreSettings
    site: Site
    neighbours: tuple[Site, ...]
    stored_limits: tuple[StoredLimit, ...]
    job: TrainingJob
    until: int
    nights: Nights
    first: bool
    now: int | None  # the clock, if weather may be fetched
    queued: float = field(default_factory=time.monotonic)  # when `now` was read

    def __call__(self) -> Training:
        with open_store(self.store) as store:
            try:
                return self._train(store)
            except StoreError as error:
                # If the store answers a small question, it is not down, and waiting for it would never end.
                store.steps([self.site], self.until - self.site.step, self.until)
                store.weather([self.site], self.until, self.until)
                raise WorkerError(f"its history could not be read: {error}") from None

    def _train(self, store: Store) -> Training:
        site, series, until = self.site, self.job.series, self.until
        sites = [site, *self.neighbours]
        if self.first:
            store.check_source(site, [series.target])
            if self.now is not None:
                # What fails here is tried again, and logged, by its own job.
                refresh_weather(store, sites, self.now + int(time.monotonic() - self.queued))
        own = store.history(site, until - MAX_HISTORY, until)
        if self.first and np.isnan(own.column(series.target)).all():  # it is tried again at each step
            check_source(store.farm, site, site.targets, whole=True)
            raise no_reading(series.target)
        start = min(own.start, until - TAIL)
        readings = store.steps(self.neighbours, start, until, site.step) | {site.name: own.between(start, until)}
        history, weather = model_inputs(site, self.neighbours, readings, store.weather(sites, until, start - CONTEXT))
        limits = limits_of(site, self.stored_limits, start, until)
        return self.job.run(mark_limits(history, limits, series), weather, self.nights)
