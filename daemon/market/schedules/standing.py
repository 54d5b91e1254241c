"""One standing schedule: each of its files is made once, put on disk, sent until it arrives, and then stored."""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from daemon.cycle.tracks import AnyTrack
from daemon.health.status import ScheduleStatus
from daemon.market.formats import format_named
from daemon.market.formats.day_schedule import DaySchedule, file_name
from daemon.market.schedules.ledger import Dispatch, Ledger, load_ledger, save_ledger
from daemon.market.schedules.slots import Slot, slots
from daemon.market.transports.transport import Parcel, Unreachable, transport_of
from daemon.runtime.local_time import format_moment, format_time_of_day
from daemon.runtime.logs import describe, unexpected
from daemon.settings.schedule_table import StandingSchedule
from daemon.store import Store
from daemon.store.checkpoints.checkpoint import safe_name
from daemon.store.schedule_points import Sending
from forecasting.durations import DAY, HOUR, MINUTE

log = logging.getLogger(__name__)
MISSED_FOR = HOUR  # a missed deadline is shown this long after it is over, so that its alert is seen
FIRST_PAUSE, LONGEST_PAUSE, PAUSE_WHEN_LATE = 10, MINUTE, 5 * MINUTE  # between tries


class Standing:
    def __init__(self, track: AnyTrack, settings: StandingSchedule, folder: Path) -> None:
        self.track, self.settings = track, settings
        self._file = folder / f"{safe_name(track.named.name)}-{safe_name(settings.name)}"
        self._ledger = load_ledger(self._file)
        self._log = logging.LoggerAdapter(log, {"site": track.named.name})
        self._owed: list[Slot] = []
        self._retry_at = self._pause = 0
        self.problem = ""  # why a file that is due has not gone out
        for dispatch in self._ledger.dispatches if self._ledger else ():
            # A kill came just after the file got its name. Its reader may have taken it since, and needs no second.
            if dispatch.drafted and not dispatch.sending.sent and _is_gone(Path(dispatch.drafted[0])):
                self._arrived(dispatch, dispatch.drafted[1])

    def is_open(self, now: int) -> bool:
        """A ledger that is far ahead of the clock is of another time, as before a replay."""
        return self._ledger is not None and self._ledger.made_until <= now + DAY

    def open(self, now: int, stored: list[Sending]) -> None:
        """Goes on from what the store has. A new schedule owes nothing whose deadline has passed."""
        own = [sending for sending in stored if sending.schedule == self.settings.name]
        waiting = self._ledger.dispatches if self._ledger else []
        last = next((sending for sending in reversed(own) if sending.sent), None)
        until, day = (own[-1].due, own[-1].day) if own else (now - self.settings.deadline - 1, "")
        self._ledger = Ledger(until, self.settings.at, waiting, last, day)
        self._save()

    def owed(self, now: int, is_stored: Callable[[Slot], bool]) -> Slot | None:
        """The next to make. One is passed over once its day has ended, or a later one for that day is due."""
        ledger = self._opened
        due = slots(self.settings, self.track.producer.zone, max(ledger.made_until, now - 3 * DAY), now)
        if ledger.times != self.settings.at:
            self._follow_times(due, now)
        due = [slot for slot in due if slot.due not in ledger.waived]
        self._owed = list({slot.day: slot for slot in due if slot.day_end > now}.values())
        for slot in due:
            if slot in self._owed:
                break
            if not is_stored(slot):
                self._missed(f"{slot.day}, due {self._moment(slot.due)}, was never made", now)
            self.skip(slot)
        return self._owed[0] if self._owed else None

    def skip(self, slot: Slot) -> None:
        self._opened.made_until, self.problem = slot.due, ""
        self._owed = [each for each in self._owed if each.due > slot.due]
        self._save()

    def enter(self, slot: Slot, made: DaySchedule, now: int, replayed: bool) -> None:
        """It takes the place of any older one for that day which has not arrived."""
        settings, content, day = self.settings, made.file(self.settings.format), slot.day.isoformat()
        name = file_name(
            made.site, settings.name, day, format_time_of_day(slot.at).replace(":", ""), kind=settings.format
        )
        issued, digest = int(made.schedule.issued.max()), hashlib.sha256(content).hexdigest()
        notes, level = " ".join(made.notes), made.schedule.level or 0.0
        sending = Sending(
            settings.name, day, slot.due, slot.deadline, now, issued, name, digest, notes, level, replayed
        )
        for older in self._opened.dispatches:
            older.expires = min(older.expires, now) if older.sending.day == day else older.expires
        dispatch = Dispatch(slot.label, sending, made.schedule, np.frombuffer(content, np.uint8), slot.day_end)
        self._opened.dispatches.append(dispatch)
        self._opened.last_day = day
        self._retry_at = self._pause = 0
        self.skip(slot)

    def is_to_send(self, now: int) -> bool:
        return bool(self._waiting(now)) and not 0 < self._retry_at - now <= PAUSE_WHEN_LATE

    def send(self, now: Callable[[], int], unreachable: dict[object, Unreachable]) -> None:
        """`unreachable` holds the addresses that have not answered in this round."""
        for dispatch in self._waiting(now()):
            try:
                if self.settings.url in unreachable:
                    raise unreachable[self.settings.url]
                self._deliver(dispatch, now())
            except Exception as error:
                if isinstance(error, Unreachable):
                    unreachable[self.settings.url] = error
                self.fail(f"for {dispatch.sending.day} has not arrived", error)
                longest = LONGEST_PAUSE if now() < dispatch.sending.deadline else PAUSE_WHEN_LATE
                self._pause = min(max(2 * self._pause, FIRST_PAUSE), longest)
                self._retry_at = now() + self._pause
                return
            self._arrived(dispatch, now())

    def fail(self, what: str, error: Exception) -> None:
        if (problem := f"{what}: {describe(error)}") != self.problem:
            self._log.error('the schedule "%s" %s', self.settings.name, problem, exc_info=unexpected(error))
        self.problem = problem

    def has_news(self, now: int) -> bool:
        """For the store."""
        return self._ledger is not None and len(self._waiting(now)) < len(self._ledger.dispatches)

    def record(self, store: Store, now: int) -> None:
        """Stores those that have arrived, or never will."""
        ledger = self._opened
        for dispatch in [each for each in ledger.dispatches if each.sending.sent or each.expires <= now]:
            if reason := store.write_schedule(
                self.track.named.name, dispatch.slot, dispatch.sending, dispatch.schedule
            ):
                self._log.error("the store refuses the record of %s: %s", dispatch.sending.file, reason)
            if not dispatch.sending.sent:
                self._missed(f"{dispatch.sending.day}, due {self._moment(dispatch.sending.due)}, is given up", now)
            ledger.dispatches = [each for each in ledger.dispatches if each is not dispatch]
            self._save()

    def status(self, now: int) -> ScheduleStatus:
        ledger, name = self._ledger or Ledger(now, ()), self.settings.name
        deadlines = [slot.deadline for slot in self._owed] + [each.sending.deadline for each in self._waiting(now)]
        overdue, last = min(deadlines, default=now) < now, ledger.last_sent
        return ScheduleStatus(
            name=name,
            missed=overdue or 0 <= now - ledger.last_missed < MISSED_FOR,
            problem=self.problem if deadlines else "",
            next_due=slots(self.settings, self.track.producer.zone, now, now + DAY + 2 * HOUR)[0].due,
            last_day=last.day if last else None,
            last_sent=last.sent if last else None,
        )

    @property
    def _opened(self) -> Ledger:
        assert self._ledger
        return self._ledger

    def _follow_times(self, due: list[Slot], now: int) -> None:
        """A new time whose deadline has passed is not owed if its day has a schedule."""
        ledger = self._opened
        new = [slot for slot in due if slot.at not in ledger.times and slot.deadline < now]
        ledger.waived = tuple(slot.due for slot in new if slot.day.isoformat() <= ledger.last_day)
        ledger.times = self.settings.at
        self._save()

    def _waiting(self, now: int) -> list[Dispatch]:
        dispatches = self._ledger.dispatches if self._ledger else []
        return [each for each in dispatches if not each.sending.sent and each.expires > now]

    def _deliver(self, dispatch: Dispatch, now: int) -> None:
        def note_draft(draft: Path | None) -> None:
            if dispatch.drafted != (drafted := (str(draft), now) if draft else None):
                dispatch.drafted = drafted
                self._save()

        settings, sending = self.settings, dispatch.sending
        key = hashlib.sha256(f"{self.track.named.name}\n{settings.name}\n{sending.due}".encode()).hexdigest()[:32]
        media_type = format_named(sending.file.rpartition(".")[2]).MEDIA_TYPE
        transport_of(settings).send(
            settings, Parcel(sending.file, dispatch.content.tobytes(), media_type, key, note_draft)
        )

    def _arrived(self, dispatch: Dispatch, now: int) -> None:
        sending = self._opened.last_sent = dispatch.sending = replace(dispatch.sending, sent=now)
        self.problem, self._retry_at, self._pause = "", 0, 0
        if not sending.on_time:
            self._missed(f"{sending.day} arrived after its deadline, {self._moment(sending.deadline)}", now)
        self._save()
        self._log.info("sent %s. %s", sending.file, sending.notes)

    def _missed(self, what: str, now: int) -> None:
        self._log.error('the schedule "%s" for %s', self.settings.name, what)
        self._opened.last_missed = now

    def _moment(self, time: int) -> str:
        return format_moment(time, self.track.producer.zone)

    def _save(self) -> None:
        save_ledger(self._file, self._opened)


def _is_gone(draft: Path) -> bool:
    """False also if its folder cannot be seen."""
    try:
        return draft not in draft.parent.iterdir()
    except OSError:
        return False
