"""The daemon without its scheduler. `_cycle` is the work; `run`, `run --once`, `replay` and the demo all share it."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from threadpoolctl import threadpool_limits

from daemon.cycle.checker import Checker
from daemon.cycle.cycle import Moment, Turn, forecast_portfolio, forecast_site, new_forecasts, next_turn, read_inputs
from daemon.cycle.deliverer import Backoff, Deliverer
from daemon.cycle.fleet import Shard, discover
from daemon.cycle.note_writer import NoteWriter, SiteNotes
from daemon.cycle.roster import Roster
from daemon.cycle.scorer import Scorer
from daemon.cycle.starting import check_time, place_for_replay, place_tracks
from daemon.cycle.step_writer import StepWriter
from daemon.cycle.tracks import AnyTrack
from daemon.cycle.trainer import Trainer
from daemon.health.conditions.assessor import Assessor
from daemon.health.conditions.journal import Journal
from daemon.health.conditions.listing import conditions_of, notes_of
from daemon.health.status import Status
from daemon.market.limits.limit_watcher import LimitWatcher, reissue_portfolios
from daemon.market.schedules.dispatcher import Dispatcher
from daemon.runtime.clock import Clock
from daemon.runtime.isolated_pool import IsolatedPool
from daemon.settings import Settings
from daemon.store import StoreError, open_store
from daemon.store.checkpoints.lock import locked
from daemon.store.outbox import Outbox
from daemon.weather.refresh import refresh_weather
from forecasting.durations import DAY, HOUR, format_time
from forecasting.errors import WindechoError

log = logging.getLogger(__name__)
DISCOVER_EVERY = HOUR
RESCORING_SECONDS = 5  # of a tick, so that rebuilding a fleet's scores holds up no cycle


class Daemon:
    """Holds the state folder while open.

    Other threads may call `fetch_weather`, `check`, `send_schedules`, `reload` and `stop`.
    """

    def __init__(self, settings: Settings, clock: Clock, shard: Shard | None = None, in_process: bool = False) -> None:
        self.settings, self.clock = settings, clock
        self.status = Status(clock.now)
        folder = settings.daemon.state_dir / (f"shard-{shard.index}" if shard else "")
        with ExitStack() as stack:
            stack.enter_context(locked(folder))
            stack.enter_context(threadpool_limits(1))  # a cycle's matrices are small, and the cores are the workers'
            self.store = open_store(settings.store)
            stack.callback(lambda: self.store.close())
            self._workers = IsolatedPool(0 if in_process else settings.daemon.workers, settings.daemon.training_timeout)
            stack.callback(self._workers.close)
            self._deliverer = Deliverer(Outbox(folder / "outbox"), self.status)
            self._resources = stack.pop_all()
        self._roster = Roster(folder / "checkpoints", shard)
        self._trainer = Trainer(self._workers, self.status)
        self._scorer = Scorer(self.status)
        self._step_writer = StepWriter(self.status)
        self._limits = LimitWatcher()
        self._dispatcher = Dispatcher(folder / "schedules", self.status)
        self._checker = Checker(self.status, clock.is_real)
        self._assessor, self._journal, self._note_writer = Assessor(), Journal(), NoteWriter()
        self._backoff = Backoff("cycles", self.status)
        self._stopping = threading.Event()
        self._newer = settings
        self._listed_at = -math.inf  # when the roster last followed the settings
        self._changed = False  # since the status was published

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def _cycle(self, turn: Turn, live: bool) -> None:
        """One issue time for the sites that are due. It is safe to kill at any point: see `Deliverer`."""
        started, portfolios = time.monotonic(), self._roster.portfolios_of(turn.sites)

        inputs = read_inputs(self.store, turn.sites, turn.issued, self._real_time(live and not turn.late))
        self._backoff.succeeded()
        moment = Moment(self.status.now(), live)
        for site in turn.sites:
            forecast_site(site, inputs, turn, moment)
        for portfolio in portfolios:
            forecast_portfolio(portfolio, turn.issued, moment)

        # Portfolios are saved first, since sites that a kill left ahead of one would not issue for it again.
        tracks: list[AnyTrack] = [*portfolios, *turn.sites]
        done = [track for track in tracks if track.end == turn.issued]
        self._deliverer.queue(new_forecasts(done, replace_stored=not (live and turn.late)))
        self._deliverer.checkpoint(done)
        if self._deliverer.backoff.over:
            self._deliver()

        self._report(turn, tracks, time.monotonic() - started, live)

    def _advance(self, until: int, live: bool, patient: bool = False) -> int | None:
        """Adopts and starts trainings, then runs one cycle if any is due by `until`, and gives its issue time."""
        trained, outage = self._trainer.collect()
        if adopted := [track for track in trained if track.latest]:
            self._deliverer.checkpoint(adopted)
        self._changed |= bool(trained)
        if outage:
            raise outage
        if trained:
            self._backoff.succeeded()
        due = {track for track in self._roster.sites if track.due is not None and track.due <= until}
        # A run that is about to end leaves tonight's training to the next.
        learners = [track for track in self._roster.sites if track in due or (track.latest and not patient)]
        self._trainer.start(learners, self.settings, self._real_time(live))
        ready = due - self._roster.held_with(self._trainer.awaited(patient))
        if turn := next_turn([track for track in self._roster.sites if track in ready], self._until()):
            self._cycle(turn, live)
        return turn.issued if turn else None

    def tick(self) -> None:
        """Does all that is due by the clock, and waits neither for a training nor for a store that is down."""
        started = time.monotonic()
        try:
            if self._deliverer.backoff.over:
                self._deliver()
            if self._backoff.over:
                self._list_sites()
                self._read_limits()
                while not self._stopping.is_set():
                    self._take_up(until := self._until())
                    if self._advance(until, live=True) is None:
                        break
                self._follow_limits()
                self._trainer.rest()
                self._follow_readings(RESCORING_SECONDS, live=True, outside=True)
        except Exception as error:
            self._backoff.failed(error)
            self.status.note_run("cycle", time.monotonic() - started, failed=True)
        self._publish()
        self.status.note_progress()

    def once(self) -> list[str]:
        """Catches up with the clock. Gives the names of the sites whose forecast is not in the store."""
        until = self._until()
        self._list_sites()
        self._deliver()
        self._read_limits()
        self._take_up(until)
        self.fetch_weather()
        current = {track: until - until % track.series.step for track in self._roster}
        self._deliverer.queue([t.latest for t in current if t.latest and (t.stored or 0) < current[t] == t.end])
        self._finish(until, live=True)
        self.check()
        self._publish(patient=False)
        return self._lacking(until)

    def replay(
        self, start: int, end: int, on_cycle: Callable[[int], None] | None = None, send_schedules: bool = False
    ) -> list[str]:
        """Runs every cycle from `start` to `end`, both included. Gives the sites whose last forecast is not stored."""

        def after_cycle(issued: int) -> None:
            self._publish(replayed=issued)
            if send_schedules:
                self._dispatcher.replay(self.store, self._roster, end)
            if on_cycle:
                on_cycle(issued)

        check_time(start)
        self._list_sites()
        self._deliver()
        self._read_limits()
        place_for_replay(self._roster, self.store, start, end)
        if send_schedules:  # a kill may have come between a cycle and its schedule
            self._show(start)
            self._dispatcher.replay(self.store, self._roster, end)
        self._finish(end, live=False, on_cycle=after_cycle)
        return self._lacking(end)

    def send_schedules(self, patient: bool = True) -> list[str]:
        """Sends the standing schedules that are due. Gives a line for each that has not gone out."""
        self._dispatcher.work(self.store, self._roster, patient)
        return self._dispatcher.unsent()

    def fetch_weather(self) -> None:
        """A site's first training fetches its own."""
        trained = (track.site for track in self._roster.sites if track.forecaster.last_training)
        sites = {site.name: site for site in trained if site.fetches_weather}
        if sites and (now := self._real_time()):
            with self.status.running("weather") as problems:
                for name, failure in refresh_weather(self.store, list(sites.values()), now).items():
                    log.warning("weather: %s", failure, extra={"site": name})
                    problems.append(name)

    def check(self, give_way: Callable[[], object] = lambda: None) -> None:
        """Makes those of `windecho check`'s tests that are due. `give_way` is called before each site's."""
        settings = self.settings

        def go_on() -> bool:
            give_way()
            return settings is self.settings and not self._stopping.is_set()

        self._checker.run(self.store, settings, self._roster.sites, go_on)

    def reload(self, settings: Settings) -> None:
        """They take effect at the next tick."""
        self._newer = settings

    def stop(self) -> None:
        """The cycle under way is the last."""
        self._stopping.set()

    def next_cycle(self) -> float | None:
        """When, by the clock, the next site falls due."""
        until = self._until()
        due = min((time for track in self._roster.sites if (time := track.due or 0) > until), default=None)
        return due and due + self.settings.daemon.wait

    def _until(self) -> int:
        """The newest time that may be an issue time. A clock that was set starts with a cycle."""
        return max(self.status.now() - self.settings.daemon.wait, self.clock.start or 0)

    def _real_time(self, live: bool = True) -> int | None:
        """None on a simulated clock, by which today's weather and readings would come from the future."""
        return self.status.now() if live and self.clock.is_real else None

    def _finish(self, until: int, live: bool, on_cycle: Callable[[int], None] | None = None) -> None:
        """Runs the cycles up to `until`, each after the training that is due before it."""
        self._workers.niceness = 0  # someone is waiting for them
        while not self._stopping.is_set():
            if (issued := self._advance(until, live, patient=True)) is None:
                if not self._trainer.wait():
                    break
                continue
            if issued % DAY == 0:  # a track forgets its steps after a month, and a replay may be longer
                self._step_writer.work(self.store, list(self._roster), math.inf, live)
            if on_cycle:
                on_cycle(issued)
        if live:
            self._follow_limits()
        outage = self._deliverer.deliver(self.store, self._roster, seconds=None)
        self._follow_readings(math.inf, live)
        self._publish(replayed=None if live else until, patient=False)
        if outage:
            raise StoreError(f"{outage}. {self.status.queued} forecasts wait in the state folder for the next run")

    def _read_limits(self) -> None:
        if changed := self._limits.read(self.store, self._roster, self.status.now()):
            self._deliverer.checkpoint(track for track in changed if track.latest)
            self._changed = True

    def _follow_limits(self) -> None:
        """Issues the newest forecasts again where their limits have changed."""
        reissued, again = self._limits.reissue(self._roster)
        self._store_again([*reissue_portfolios(self._roster, reissued, self.status.now()), *reissued])
        for issued in {track.end for track in again if track.end}:
            sites = [track for track in again if track.end == issued]
            self._cycle(Turn(sites, issued, late=False), live=True)
            self._store_again(reissue_portfolios(self._roster, sites, self.status.now()))

    def _store_again(self, tracks: list[AnyTrack]) -> None:
        if tracks:
            self._deliverer.queue(new_forecasts(tracks, replace_stored=True))
            self._deliverer.checkpoint(tracks)
            self._deliver()

    def _report(self, turn: Turn, tracks: list[AnyTrack], seconds: float, live: bool) -> None:
        done, failed = sum(track.end == turn.issued for track in tracks), sum(bool(track.error) for track in tracks)
        self.status.note_run("cycle", seconds, failed > 0)
        self.status.note_progress()
        summary = f"{done} issued{' late' * turn.late}, {failed} failed, {self.status.queued} queued, {seconds:.2f} s"
        log.log(logging.INFO if live else logging.DEBUG, "cycle %s: %s", format_time(turn.issued), summary)
        self._changed = True
        if live and not turn.late:
            self._publish()

    def _list_sites(self) -> None:
        settings, now = self._newer, self.clock.now()
        if settings is self.settings and abs(now - self._listed_at) < DISCOVER_EVERY:
            return
        if settings.store != self.settings.store:
            old, self.store = self.store, open_store(settings.store)
            old.close()
            self._note_writer.forget()
        self.settings = settings
        self.status.wait, self.status.retrain_every = settings.daemon.wait, settings.daemon.retrain_every
        try:
            self._trainer.forget(self._roster.follow(discover(settings, self.store)))
        except WindechoError as error:
            if not self._roster.sites:
                raise
            log.error("the running sites go on, but none can be discovered: %s", error)
        self._listed_at, self._changed = now, True

    def _take_up(self, until: int) -> None:
        placed = place_tracks(self._roster, self.store, until, self.settings.daemon.catch_up)
        self._trainer.forget(placed)
        self._changed |= bool(placed)
        if placed or not self._roster.sites:  # so the store has answered
            self._backoff.succeeded()

    def _deliver(self) -> None:
        self._changed |= self._deliverer.due
        self._deliverer.deliver(self.store, self._roster)

    def _follow_readings(self, seconds: float, live: bool, outside: bool = False) -> None:
        """Brings the scores and the store's steps in line with them. Only a running daemon shows `outside` scores."""
        changed = self._scorer.work(self.store, self._roster, seconds, outside)
        if unsaved := [track for track in changed if changed[track]]:
            self._deliverer.checkpoint(unsaved)
        self._changed |= bool(changed)
        self._step_writer.work(self.store, list(self._roster), seconds, live)

    def _lacking(self, until: int) -> list[str]:
        if not self._roster.sites and self.settings.discover:
            log.warning("[discover] finds no site for this daemon")
        lacking = [
            track.named.name
            for track in self._roster
            if (track.stored or 0) < until - until % track.series.step or track.key in self._deliverer.refused
        ]
        return list(dict.fromkeys(lacking))

    def _publish(self, replayed: int | None = None, patient: bool = True) -> None:
        """Shows the sites and their conditions, and stores their notes. A replay gives the time that it has reached."""
        now = replayed or self.status.now()
        if self._changed or self._checker.has_news:
            self._show(now)
        if replayed:  # an earlier run may have left points ahead
            self._note_writer.forget()
        if not self.status.held_up:  # a store that is down must not cost another time-out
            self._note_writer.work(self.store, now, patient)

    def _show(self, now: int) -> None:
        sites = self._assessor.assessed(self._checker.judged(self._roster.statuses(), self._roster.sites))
        self.status.publish(sites)
        self.status.ready |= any(track.latest for track in self._roster) or not self._roster.sites
        self._changed = False
        conditions = {site.name: conditions_of(site, self.status, now) for site in sites}
        self._journal.follow(conditions)
        self._note_writer.want(
            {
                track.site.name: SiteNotes(track.end, track.series.step, notes_of(conditions[track.site.name]))
                for track in self._roster.sites
                if track.end and track.series.target == "power"
            }
        )
