"""The turbines that stand or are silent now, how long that goes on, and what new stops usually cost."""

from dataclasses import dataclass, field, replace

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.hazards.hindrance import Hindrance
from forecasting.incidents import Incident
from forecasting.readings.availability import DARK, ENTERED_RUNNING, shown_standing, standing
from forecasting.readings.screened import ScreenedSteps
from forecasting.readings.spells import run_lengths, spell_start
from forecasting.readings.turbine_states import ESTIMATED, SILENT, TURBINES, TurbineState

# Most stops are resets and short jobs. The others wait for parts: the longer one has lasted, the longer it will.
_SHORT_SHARE, _SHORT_LENGTH = 0.88, 2.2 * HOUR
_LONG_SCALE, _LONG_TAIL = DAY, 0.7
_FORGOTTEN = 60 * DAY  # a name that has been silent for so long. A training looks no further back either
_USUAL_SPAN = 90 * DAY
_AGES = HOUR * 2 ** np.arange(9)  # up to the longest horizon


@dataclass(frozen=True)
class TurbineSpells:
    """After some step. A time is when a spell began."""

    count: int = 0  # of the farm's turbines; 0 if it has no rows for each
    standing: dict[str, int] = field(default_factory=dict)
    heard: dict[str, int] = field(default_factory=dict)  # the start of each one's newest step with a row
    silent: int = 0
    dark: int = 0  # of the silent ones, those that are known to stand
    estimated_share: float = 0.0
    silent_since: int | None = None
    entered_running: int = 0
    entered_running_since: int | None = None

    def after(self, steps: ScreenedSteps) -> "TurbineSpells":
        if TURBINES not in steps.columns or not len(rows := np.flatnonzero(steps.columns[TURBINES] > 0)):
            only_metered = self.heard and steps.has_reading.any() and steps.end - max(self.heard.values()) > DAY
            return TurbineSpells() if only_metered else self
        times, last, stands, heard = steps.times, rows[-1], dict(self.standing), dict(self.heard)
        for name, states in steps.turbines.items():
            if len(seen := states.nonzero()[0]):
                heard[name] = int(times[seen[-1]])
            if name in stands or TurbineState.STANDING.value in states:
                since = spell_start(stands.pop(name, None), shown_standing(states), times)
                stands |= {} if since is None else {name: since}
        heard = {name: time for name, time in heard.items() if time > steps.end - _FORGOTTEN}
        count, silent, dark, running = (
            int(np.nan_to_num(steps.column(name)[last])) for name in (TURBINES, SILENT, DARK, ENTERED_RUNNING)
        )
        after = TurbineSpells(
            count,
            {name: since for name, since in stands.items() if name in heard},
            heard,
            silent,
            dark,
            float(steps.column(ESTIMATED)[last]),
            spell_start(self.silent_since, steps.column(SILENT), times),
            running,
            spell_start(self.entered_running_since, steps.column(ENTERED_RUNNING), times),
        )
        if silent and not dark and not after.estimated_share:  # the meter shows that the silent ones run
            return replace(after, standing={n: t for n, t in after.standing.items() if n not in after._silent_names()})
        return after

    def hindrance(self, seen: int, middles: Floats, entered: float, planned: Floats) -> Hindrance | None:
        """Of the turbines that stand at `seen`, beyond the share that is `entered` as out then and `planned` by lead.

        An outage is taken to include the turbines that stand, so that none is taken off twice.
        """
        if not (stops := self._unexplained(entered)):
            return None
        starts = np.array([since for _, since in stops])[:, None]
        chance = (_lasting(middles - starts) / _lasting(seen - starts)).mean(axis=0)
        out = np.maximum(len(stops) / self.count + np.minimum(entered, planned), planned)
        return Hindrance(chance, np.clip((1 - out) / np.maximum(1 - planned, 1e-9), 0, 1))

    def incidents(self, entered: float) -> list[Incident]:
        found, of = [], self.count
        if stops := self._unexplained(entered):
            names, count = tuple(sorted(name for name, _ in stops if name)), len(stops)
            found.append(Incident("turbines_standing", stops[0][1], None, count / of, names=names, count=count, of=of))
        if (count := self.silent - self._dark()) > 0 and self.silent_since is not None:
            names = tuple(sorted(name for name in self._silent_names() if name not in self.standing))
            share, names = self.estimated_share, names * (len(names) <= count)
            found.append(Incident("turbines_silent", self.silent_since, None, share, names=names, count=count, of=of))
        if (count := self.entered_running) and self.entered_running_since is not None:
            found.append(Incident("outage_not_seen", self.entered_running_since, None, count / of, count=count, of=of))
        return found

    def _silent_names(self) -> list[str]:
        """Those heard last, since an older one may have been renamed."""
        names = sorted(self.heard, key=self.heard.__getitem__, reverse=True)
        return names[self.count - self.silent :][: self.silent]

    def _dark(self) -> int:
        """One that stood when it fell silent stands on."""
        return max(self.dark, len(self.standing.keys() & self._silent_names()))

    def _unexplained(self, entered: float) -> list[tuple[str, int]]:
        """Each one's name, or "", and since when it stands, oldest first. An outage explains the silent ones first."""
        if not self.standing and not self.dark:
            return []
        silent = self._silent_names()
        current = sorted(self.heard, key=self.heard.__getitem__, reverse=True)[: self.count - self.silent]
        dark = [(name, self.standing[name]) for name in silent if name in self.standing]
        others = [name for name in silent if name not in self.standing] * (self.dark == self.silent)
        dark += [(name, self.silent_since or 0) for name in [*others, *[""] * self.dark][: self._dark() - len(dark)]]
        seen = sorted(((name, self.standing[name]) for name in current if name in self.standing), key=lambda s: s[1])
        return sorted([*dark, *seen][round(entered * self.count) :], key=lambda stop: stop[1])


def _lasting(seconds: Floats | Integers) -> Floats:
    """The share of one turbine's stops that last so long."""
    long = (1 + seconds / _LONG_SCALE) ** -_LONG_TAIL
    return np.asarray(_SHORT_SHARE * np.exp(-seconds / _SHORT_LENGTH) + (1 - _SHORT_SHARE) * long)


def learn_new_stops(history: ScreenedSteps) -> Floats | None:
    """(hour of the day, each of _AGES): the share of the output that is lost to stops of up to that age.

    The model knows the farm with all its turbines. This gives it back the stops that recur, as for bats or noise.
    """
    if not history.turbines:
        return None
    recent = history.between(max(history.start, history.end - _USUAL_SPAN), history.end)
    output, hours = np.nan_to_num(recent.potential), recent.times % DAY // HOUR
    lost, each = np.zeros((24, len(_AGES) + 1)), output / np.fmax(recent.column(TURBINES), 1)
    for stands in standing(np.array([*recent.turbines.values()]), DAY // recent.step):
        ages = run_lengths(stands)[stands] * recent.step
        np.add.at(lost, (hours[stands], np.searchsorted(_AGES, ages)), each[stands])
    return np.asarray(lost[:, :-1].cumsum(axis=1) / np.maximum(np.bincount(hours, output, 24), 1e-9)[:, None])


def usual_availability(new_stops: Floats, seen: int, starts: Integers, step: int) -> Floats:
    """For these steps, the share of the output that stops which begin after `seen` will leave."""
    ages = np.clip(np.searchsorted(_AGES, starts + step - seen, side="right") - 1, 0, None)
    return np.asarray(1 - new_stops[starts % DAY // HOUR, ages])
