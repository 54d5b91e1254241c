"""A day's schedule beside what was produced. It is read from the store, which must never hold the page up."""

import logging
import threading
from concurrent.futures import Future, wait
from dataclasses import dataclass
from datetime import date
from typing import Protocol

import numpy as np

from daemon.market.schedules.maker import NotCovered, Order, level_of, stored_schedule
from daemon.market.settlement.outturn import Baselines, sent_days, settle
from daemon.runtime.local_time import ONE_DAY, day_bounds, on_day
from daemon.runtime.logs import describe, unexpected
from daemon.settings import Settings
from daemon.store import Store
from daemon.store.limit_points import limits_of
from daemon.web.plots import Plot, day_plot
from forecasting.durations import HOUR
from forecasting.scheduling.schedule import Blocks
from forecasting.scheduling.settlement import Figures

log = logging.getLogger(__name__)
PATIENCE = 4.0  # real seconds that a page waits for the store
KEPT = 32  # day views that are cached
KEPT_BASELINES = 2000  # a few kB each
NOON = 12 * HOUR


class Records(Protocol):
    """The daemon's current store and settings. A reload may replace either."""

    store: Store
    settings: Settings


@dataclass(frozen=True)
class DayView:
    text: str = ""  # describes the schedule, or says why there is none
    arrived: int | None = None
    late: bool = False
    plot: Plot | None = None
    figures: Figures | None = None
    whole: bool = False  # every block is in the figures


class DayViews:
    def __init__(self, records: Records, may_hang: bool = True) -> None:
        """A store that cannot hang is waited for: if it is slow, then so is the whole machine."""
        self._records, self._patience = records, PATIENCE if may_hang else None
        self._lock, self._reading = threading.Lock(), threading.Lock()
        self._views: dict[tuple[str, date], tuple[object, Future[DayView]]] = {}
        self._baselines: Baselines = {}

    def view(self, site: str, day: date, now: int, version: object) -> DayView:
        """The day's view, cached until `version` changes."""
        with self._lock:
            known, view = self._views.pop((site, day), (None, None))
            busy = sum(not other.done() for _, other in self._views.values()) >= KEPT // 4
            if not busy and (view is None or (view.done() and known != version)):
                known, view = version, Future()
                threading.Thread(target=self._read, args=(view, site, day, now), daemon=True).start()
            if view:
                self._views = dict([*self._views.items(), ((site, day), (known, view))][-KEPT:])
        done = view and wait([view], self._patience).done
        return (
            view.result() if view and done else DayView("The store is slow to answer. This page refreshes by itself.")
        )

    def _read(self, view: Future[DayView], site: str, day: date, now: int) -> None:
        try:
            with self._reading:  # one at a time, so that viewers do not slow the cycles
                self._baselines = dict([*self._baselines.items()][-KEPT_BASELINES:])
                view.set_result(read_day(self._records, site, day, now, self._baselines))
        except Exception as error:
            log.debug("a day could not be shown", exc_info=unexpected(error))
            view.set_result(DayView(f"This day cannot be shown: {describe(error).partition('. ')[0]}."))


def read_day(records: Records, site: str, day: date, now: int, baselines: Baselines) -> DayView:
    """Reads a day from the store. If no schedule was sent, it uses the forecast made at noon the day before."""
    store, producer = records.store, records.settings.producer(site)
    name, [sent] = sent_days(store, producer, [day])
    blocks: Blocks = sent.blocks
    first = next((sending for sending in sent.sendings if sending.sent), None)
    text = f'The schedule "{name}"' + " of a replay" * bool(first and first.replayed)
    if first is None:
        noon = on_day(day - ONE_DAY, NOON, producer.zone)
        order = Order(day, producer.named.block, level_of(producer.named), noon if noon < now else None)
        try:
            blocks = stored_schedule(store, producer, order, now).schedule
            text = "No schedule was sent. This is the " + (
                "forecast of noon on the day before." if order.as_of else "newest forecast."
            )
        except NotCovered:
            text = "No schedule was sent, and no forecast of the day before reached this day's end."
    [settled], stored = settle(store, producer, [blocks], now, baselines), store.limits()
    if np.isnan(settled.scheduled).all() and np.isnan(settled.produced).all():
        return DayView(text)
    period = day_bounds(day, producer.zone)
    limits = [limit for each in producer.sites for limit in limits_of(each, stored.get(each.name, ()), *period)]
    plot = day_plot(settled, limits, "Scheduled" if first else "Forecast", producer.zone)
    late = any(not sending.on_time for sending in sent.sendings)
    return DayView(
        text, first.sent if first else None, late, plot, settled.figures(), not np.isnan(settled.deviation).any()
    )
