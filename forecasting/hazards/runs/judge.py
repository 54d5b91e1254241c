"""Goes through each feed's runs in the order of their issue, and rules on those that are new or have changed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY
from forecasting.hazards.runs.change import ENOUGH_HOURS, OUTSIDE, WEATHER, Change
from forecasting.hazards.runs.hourly import (
    MOST_RUNS,
    FeedNorm,
    FeedRuns,
    Run,
    hourly_target,
    newest_values,
    runs_by_feed,
)
from forecasting.hazards.runs.rulings import Doubt, Rulings
from forecasting.hazards.runs.witnesses import Witnesses, refute
from forecasting.readings.quantities import QUANTITIES, is_sentinel
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.weather import CONTEXT, Weather

_ZERO_HOURS = 12  # no wind is exactly 0 for so long
# A change of scale that lasts is the source's new one. It is then used, and is unusual until the model has learned it.
_ASIDE_FOR, _UNUSUAL_FOR = 5 * DAY, 21 * DAY
_UNIT_DIFFERENCE = 0.3  # of the least difference that counts otherwise
_AT_ODDS = 0.5  # the mean distance from the other sources, over the target's scale
_BEYOND_RECORD = 1.15  # times the windiest run so far
_SEAM_RATIO, _SEAM_JUMP = 1.7, 0.6  # from the last hour of the run before; the second is over the usual speed
_MOST_IMPOSSIBLE = 0.1  # of an outside forecast's values

Doubts = dict[tuple[str, int], Doubt]  # by source and issue time


def judge_runs(
    series: Series, weather: Weather, readings: ScreenedSteps, norms: Mapping[str, FeedNorm], earlier: Rulings
) -> Rulings:
    """At the readings' end. A run is judged again until the next one comes, while the weather has its first hours."""
    feeds, target = runs_by_feed(weather, series), hourly_target(readings, series)
    doubts = {(doubt.source, doubt.issued): doubt for doubt in earlier.doubts}
    impossible = {(doubt.source, doubt.issued): doubt for doubt in _above_capacity(weather, series)}
    for name, feed in feeds.items():
        judge = _Judge(series, feed, norms.get(name), Witnesses(name, feeds, norms, target), doubts)
        judge.work_through(earlier.judged.get(name, 0), readings.end, impossible)
    doubts |= {key: doubt for key, doubt in impossible.items() if not (key in doubts and doubts[key].is_aside)}
    return Rulings(tuple(doubts.values()), earlier.judged | {name: f.runs[-1].issued for name, f in feeds.items()})


def _above_capacity(weather: Weather, series: Series) -> Iterator[Doubt]:
    """The feeds drop only the values that are impossible, and the others of such a run are as wrong."""
    for source, runs in weather.by_source().items() if "power" in weather.columns and series.target == "power" else ():
        power = runs.column("power")
        known = np.isfinite(power) & ~is_sentinel(power)
        shares, issued = (power / series.capacity_at(runs.times))[known], runs.issued[known]
        for run in impossible_runs(shares, issued):
            yield Doubt(source, run, float(shares[issued == run].max()), is_aside=True, since=run)


def impossible_runs(shares: Floats, issued: Integers) -> list[int]:
    """The issue times of an outside forecast's runs that are far above the capacity too often for a stray value."""
    above = shares > QUANTITIES["power"].high
    return [run for run in np.unique(issued[above]).tolist() if above[issued == run].mean() > _MOST_IMPOSSIBLE]


@dataclass(frozen=True)
class _Judge:
    series: Series
    feed: FeedRuns
    norm: FeedNorm | None
    witnesses: Witnesses
    doubts: Doubts  # it enters its own

    def work_through(self, judged: int, now: int, impossible: Doubts) -> None:
        runs = self.feed.runs
        for place, run in enumerate(whole.within(self.series.horizon) for whole in runs):
            old, is_newest = self._ruling_on(run), place == len(runs) - 1
            is_open = run.issued > judged or (is_newest and run.issued > now - CONTEXT)
            as_of = now if is_newest else runs[place + 1].issued - 1
            if is_open or (old and _is_corrected(old, run)):
                new = self._doubt(runs[max(place - MOST_RUNS, 0) : place][::-1], run, as_of)
                self._enter(run, new or impossible.get((self.feed.source, run.issued)))
            elif old and old.is_aside and is_newest and self.witnesses.bear_out(run, old, as_of):
                self._enter(run, None)

    def _ruling_on(self, run: Run) -> Doubt | None:
        return self.doubts.get((self.feed.source, run.issued))

    def _enter(self, run: Run, doubt: Doubt | None) -> None:
        self.doubts.pop(key := (self.feed.source, run.issued), None)
        if doubt:
            last = int(np.flatnonzero(run.values >= 0)[-1])
            self.doubts[key] = replace(doubt, mark=(run.first + last, float(run.values[last])))
        if doubt and doubt.since and not doubt.is_aside:  # it has lasted, so the model may learn from all its runs
            self._rule_on_all(doubt, is_aside=False)

    def _rule_on_all(self, like: Doubt, is_aside: bool) -> None:
        """On the runs that have had its scale."""
        alike = {key: d for key, d in self.doubts.items() if (d.source, d.since) == (like.source, like.since)}
        self.doubts.update({key: replace(each, is_aside=is_aside) for key, each in alike.items()})

    def _doubt(self, older: list[Run], run: Run, as_of: int) -> Doubt | None:
        """`older` has the newest first."""
        zeros, hours = np.count_nonzero(run.values == 0), np.count_nonzero(run.values >= 0)
        if not self.feed.is_outside and (zeros >= _ZERO_HOURS or zeros == hours >= ENOUGH_HOURS):
            return Doubt(self.feed.source, run.issued, 0.0, is_aside=True)
        last = self._ruling_on(older[0]) if older else None
        if last and last.since and not last.is_aside and _undoes(run, older[0], last):
            self._rule_on_all(last, is_aside=True)  # the source was mended, so that scale was a fault after all
            return None
        if last and _has_its_scale(run, older[0], last):
            found = self._inherited(run, older[0], last)
            return None if found and found.is_aside and self.witnesses.bear_out(run, found, as_of) else found
        sound = [each for each in older if not ((ruling := self._ruling_on(each)) and ruling.is_aside)]
        if change := Change.of(run.values, newest_values(sound, run.first, run.end)):
            found = self._by_change(run, change)
        else:
            found = self._without_overlap(sound[0] if sound else None, run, as_of)
        return None if found and self.witnesses.bear_out(run, found, as_of) else found

    def _inherited(self, run: Run, before: Run, doubt: Doubt) -> Doubt | None:
        """Two runs that agree are weather, unless a unit explains them or the readings have refuted the first."""
        earlier = self.witnesses.against_readings(before, doubt, run.issued)
        since = doubt.since or doubt.issued * refute(earlier)
        if not since or run.issued - since >= _UNUSUAL_FOR:
            return None
        return replace(doubt, issued=run.issued, is_aside=run.issued - since < _ASIDE_FOR, since=since, earlier=earlier)

    def _by_change(self, run: Run, change: Change) -> Doubt | None:
        if not change.exceeds(bounds := OUTSIDE if self.feed.is_outside else WEATHER):
            return None
        is_aside, is_unit = True, change.looks_like_unit
        if self.feed.is_outside and change.ratio < 1:  # it may know of an outage
            is_aside = is_unit = self._is_shrunk(run, change.ratio)
        usual = float(self.norm.values.mean()) if self.norm else bounds.usual
        matters = change.difference > bounds.difference * usual * (_UNIT_DIFFERENCE if is_unit else 1)
        if not matters or not (is_aside or change.looks_like_unit):
            return None
        return Doubt(self.feed.source, run.issued, change.ratio, is_aside, since=run.issued * is_unit)

    def _is_shrunk(self, run: Run, ratio: float) -> bool:
        """Whether an outside forecast still varies, at the size of shares or of GW where MW are due."""
        capacity = float(self.series.capacity_at(np.array(run.issued)))
        in_shares = np.nanmax(run.values) * capacity <= 1.05 and 0.4 < ratio * capacity < 2.5 and capacity > 3
        return bool(len(np.unique(run.values[run.values > 0])) >= ENOUGH_HOURS and (in_shares or ratio < 0.01))

    def _without_overlap(self, before: Run | None, run: Run, as_of: int) -> Doubt | None:
        if not (norm := self.norm):
            return None
        unusual = Doubt(self.feed.source, run.issued, 1.0, is_aside=False)
        others, usual = self.witnesses.other_sources(run, as_of), float(norm.values.mean())
        mean = float(run.values[run.values >= 0].mean())
        if np.count_nonzero(both := ~np.isnan(run.values + others)) >= ENOUGH_HOURS:
            expected = float(np.interp(others[both], norm.targets, norm.values).mean())
            ratio = float(run.values[both].mean() / max(expected, 1e-9))
            if self.feed.is_outside and expected > usual / 2 and self._is_shrunk(run, ratio):
                return replace(unusual, ratio=ratio, is_aside=True)
            if norm.is_skilful and mean and np.abs(norm.as_target(run.values) - others)[both].mean() > _AT_ODDS:
                return replace(unusual, ratio=ratio)
        if mean > _BEYOND_RECORD * norm.highest_run:
            return replace(unusual, ratio=mean / usual)
        if before and before.end == run.first and not self.feed.is_outside and not self._ruling_on(before):
            low, high = np.sort([before.values[-1], run.values[0]])
            if high > _SEAM_RATIO * low > 0 and high - low > _SEAM_JUMP * usual:
                return replace(unusual, ratio=float(run.values[0] / before.values[-1]))
        return None


def _has_its_scale(run: Run, before: Run, doubt: Doubt) -> bool:
    """Whether a run has the scale for which the one before it was set aside."""
    if not doubt.ratio or not (doubt.is_aside or doubt.since):
        return False
    change = Change.of(run.values, newest_values([before], run.first, run.end))
    return bool(change and change.size < abs(np.log(doubt.ratio)) / 2)


def _undoes(run: Run, before: Run, doubt: Doubt) -> bool:
    change = Change.of(run.values, newest_values([before], run.first, run.end))
    return bool(change and change.is_even and abs(np.log(change.ratio * doubt.ratio)) < abs(np.log(doubt.ratio)) / 2)


def _is_corrected(doubt: Doubt, run: Run) -> bool:
    """Whether the run has been written again with other values."""
    hour, value = doubt.mark
    return bool(abs(newest_values([run], hour, hour + 1)[0] - value) > 1e-4)
