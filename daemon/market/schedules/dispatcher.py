"""Keeps the standing schedules going. It waits for no cycle and no database past the time that a deadline allows."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from daemon.cycle.tracks import AnyTrack
from daemon.health.status import ScheduleStatus, Status
from daemon.market.schedules.live_schedule import live_schedule, sites_of
from daemon.market.schedules.maker import Order, level_of
from daemon.market.schedules.slots import Slot, slots
from daemon.market.schedules.standing import Standing
from daemon.market.settlement.outturn import sent_days, settle
from daemon.market.transports.transport import Unreachable
from daemon.runtime.local_time import ONE_DAY, local_day
from daemon.runtime.logs import describe, unexpected
from daemon.store import Store, StoreError
from daemon.store.schedule_points import Sending
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.scheduling.minutes import MinuteForecasts

log = logging.getLogger(__name__)
PATIENCE = 5 * MINUTE  # for the forecast of a schedule's own time; at most half of what is left until its deadline
STORE_PAUSE = 10  # real seconds in which a store that has failed is left alone
SENDERS = 8  # files on their way at a time
LOOK_BACK = 40 * DAY
T = TypeVar("T")


class _Score(NamedTuple):
    """Of yesterday's schedule."""

    time: int
    day: date
    nmae: float | None


class Dispatcher:
    """For one thread, which need not be the cycles'. Of their tracks it reads only what is replaced whole."""

    def __init__(self, folder: Path, status: Status) -> None:
        self._folder, self._status = folder, status
        self._standings: dict[tuple[str, str], Standing] = {}
        self._scores: dict[Standing, _Score] = {}
        self._store_failed = -math.inf  # on the monotonic clock
        self._store_problem = ""

    def work(self, store: Store, tracks: Iterable[AnyTrack], patient: bool = True) -> None:
        """Does all that is due by the clock. Unless `patient`, no newer forecast is on its way."""
        standings = self._follow(tracks)
        self._serve(store, standings, self._status.now, patient)
        self._score_one(store, standings)
        self._publish()

    def replay(self, store: Store, tracks: Iterable[AnyTrack], until: int) -> None:
        """As the daemon would have, from each track's newest issue time to its next."""
        for standing in self._follow(tracks):
            if (issued := standing.track.end) is not None and issued <= until:
                last = min(issued + standing.track.series.step - 1, until)
                later = [slot.due for slot in slots(standing.settings, standing.track.producer.zone, issued, last)]
                for now in (issued, *later):
                    self._serve(store, [standing], partial(int, now), patient=False, replayed=True)

    def unsent(self) -> list[str]:
        """A line for each schedule that is due and has not gone out."""
        return [
            f'site "{site}": the schedule "{name}" {standing.problem}'
            for (site, name), standing in self._standings.items()
            if standing.problem
        ]

    def _follow(self, tracks: Iterable[AnyTrack]) -> list[Standing]:
        standings = {}
        for track in tracks:
            for settings in track.named.schedules if track.series.target == "power" else ():
                key = track.named.name, settings.name
                standings[key] = standing = self._standings.get(key) or Standing(track, settings, self._folder)
                standing.track, standing.settings = track, settings
        self._standings = standings
        return list(standings.values())

    def _serve(
        self, store: Store, standings: Sequence[Standing], now: Callable[[], int], patient: bool, replayed: bool = False
    ) -> None:
        for standing in standings:
            try:
                self._make(store, standing, now(), patient, replayed)
            except Exception as error:
                standing.fail("cannot be made", error)
        unreachable: dict[object, Unreachable] = {}
        sending = sorted(
            (each for each in standings if each.is_to_send(now())), key=lambda each: not each.settings.folder
        )
        with ThreadPoolExecutor(SENDERS) as senders:
            tries = [senders.submit(standing.send, now, unreachable) for standing in sending]
            while wait(tries, timeout=1).not_done:
                self._publish()  # a slow receiver must not keep a deadline from showing
        for each in tries:
            each.result()
        for standing in standings:
            if standing.has_news(now()):
                self._ask(partial(standing.record, store, now()))

    def _make(self, store: Store, standing: Standing, now: int, patient: bool, replayed: bool) -> None:
        track, settings = standing.track, standing.settings

        def sendings(start: int, end: int) -> list[Sending] | None:
            return self._ask(lambda: store.sendings(track.named.name, start, end))

        def is_stored(slot: Slot) -> bool:
            """The ledger may be an old copy, or a replay's."""
            return any(each.schedule == settings.name for each in sendings(slot.due, slot.due + 1) or ())

        def earlier(site: str, day: MinuteForecasts, issued: int) -> MinuteForecasts:
            return self._ask(lambda: store.minute_forecasts(site, day, issued)[0]) or day

        if not standing.is_open(now):
            if (stored := sendings(now - LOOK_BACK, now + 1)) is None and track.latest is None:
                return
            standing.open(now, stored or [])
        while (slot := standing.owed(now, is_stored)) and not (patient and self._awaits_forecast(track, slot, now)):
            if is_stored(slot):
                standing.skip(slot)
            else:
                order = Order(slot.day, settings.block or track.named.block, level_of(track.named))
                standing.enter(slot, live_schedule(track, order, now, earlier, self._status), now, replayed)

    def _awaits_forecast(self, track: AnyTrack, slot: Slot, now: int) -> bool:
        since, delay = max(slot.due, self._status.started), self._status.wait
        patience = min(PATIENCE, (slot.deadline - since) // 2) if since < slot.deadline else PATIENCE
        wanted = max(now - delay, slot.due if delay < patience else 0) // track.series.step * track.series.step
        behind = any((each.end or 0) < wanted and not each.error for each in (track, *sites_of(track)))
        return behind and now < since + patience

    def _ask(self, call: Callable[[], T]) -> T | None:
        """None if it fails."""
        if time.monotonic() - self._store_failed < STORE_PAUSE:
            return None
        try:
            answer = call()
        except StoreError as error:
            if (problem := describe(error)) != self._store_problem:
                log.warning("schedules go out without the store: %s", problem)
            self._store_failed, self._store_problem = time.monotonic(), problem
            return None
        except Exception as error:
            log.warning(
                "a schedule goes without something from the store: %s", describe(error), exc_info=unexpected(error)
            )
            return None
        self._store_problem = ""
        return answer

    def _score_one(self, store: Store, standings: Sequence[Standing]) -> None:
        """Each hour anew, for the readings that come late. One at a time, so that no schedule waits for a fleet's."""
        now = self._status.now()
        self._scores = {standing: score for standing in standings if (score := self._scores.get(standing))}
        for standing in standings:
            day, score = local_day(now, standing.track.producer.zone) - ONE_DAY, self._scores.get(standing)
            if not score or score.day != day or abs(now - score.time) >= HOUR:
                nmae = self._ask(partial(_nmae, store, standing, day, now))
                self._scores[standing] = _Score(now, day, nmae)
                return

    def _publish(self) -> None:
        now, statuses = self._status.now(), dict[str, list[ScheduleStatus]]()
        for standing in self._standings.values():
            score = self._scores.get(standing)
            status = replace(standing.status(now), yesterday_nmae=score.nmae if score else None)
            statuses.setdefault(standing.track.named.name, []).append(status)
        self._status.schedules = statuses


def _nmae(store: Store, standing: Standing, day: date, now: int) -> float | None:
    """None unless half of the blocks can be judged."""
    producer = standing.track.producer
    _, [sent] = sent_days(store, producer, [day], standing.settings.name)
    figures = settle(store, producer, [sent.blocks], now)[0].figures() if sent.sendings else None
    return figures.nmae if figures and 2 * figures.blocks >= len(sent.blocks.power) else None
