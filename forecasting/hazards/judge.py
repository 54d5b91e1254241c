"""Judges each run against the runs that it overlaps, the other sources and the readings.

A wrong unit scales a whole run and keeps its shape. Weather that really changes moves some hours and not others, and
the next run, another source or the readings bear it out.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR
from forecasting.hazards.runs import FeedNorm, FeedRuns, Run, hourly_target, newest_values, runs_by_feed
from forecasting.readings.feeds import neighbours_rows
from forecasting.readings.quantities import QUANTITIES, is_sentinel
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.weather import CONTEXT, Weather

_ENOUGH_HOURS = 6  # in common, to compare anything
_ZERO_HOURS = 12  # no wind is exactly 0 for so long
_SURE, _SAME_SHAPE = 3.0, 0.7  # a `gain`, and a correlation
_UNITS = np.array([1.944, 2.237, 3.6])  # knots, mph and km/h in one m/s
_CLEARLY_MOVED, _MOST_HOURS = 1.35, 0.7  # an hour's ratio, and the share of the hours with it
_NEAR_UNIT = 0.12  # in the log of a ratio
# A change of scale that lasts is the source's new one. It is then used, and is unusual until the model has learned it.
_ASIDE_FOR, _UNUSUAL_FOR = 5 * DAY, 21 * DAY
_CLOSER, _FAR_CLOSER, _FAR_OFF = 0.7, 0.4, 0.2  # ratios of errors, and an error over the target's scale
_AT_ODDS = 0.5  # the mean distance from the other sources, over the target's scale
_BEYOND_RECORD, _SEAM = 1.15, 1.7  # ratios: to the windiest run so far, and to the hour before the run
_MOST_IMPOSSIBLE = 0.1  # of an outside forecast's values


class _Bounds(NamedTuple):
    """Beyond all of which a run is doubted. benchmarks.bad_days measures what a change does."""

    log_ratio: float
    score: float  # the log ratio times the gain
    difference: float  # of the means, over the feed's usual value
    usual: float  # for a feed without a history


_WEATHER, _OUTSIDE = _Bounds(0.3, 0.72, 0.25, 6.0), _Bounds(0.55, 1.3, 0.35, 0.3)


Errors = tuple[
    float, float, float
]  # hours, and the sums over them of a run's errors as it is and with its change undone


@dataclass(frozen=True)
class Doubt:
    source: str
    issued: int
    ratio: float  # its level over the expected one
    is_aside: bool  # or else it is used, as unusual
    since: int = 0  # the issue time of the first run with this scale, if only a unit explains it
    mark: tuple[int, float] = (0, 0.0)  # one of its Unix hours and its value then, which a correction changes
    record: Errors = (0, 0, 0)  # of the runs before it with this scale, against the readings


@dataclass(frozen=True)
class Rulings:
    doubts: tuple[Doubt, ...] = ()
    judged: dict[str, int] = field(default_factory=dict)  # by feed, the issue time of its newest run

    def without_doubted(self, weather: Weather) -> Weather:
        """The same object if no run is set aside."""
        dropped, numbers = np.zeros(len(weather), bool), weather.source_numbers
        for number, source in enumerate(weather.source_names):
            if issues := [doubt.issued for doubt in self.doubts if doubt.is_aside and doubt.source == source]:
                dropped |= np.isin(weather.issued, issues) & (numbers is None or numbers == number)
        return weather.where(~dropped | neighbours_rows(weather)) if dropped.any() else weather

    @property
    def current(self) -> list[Doubt]:
        """Of each source's newest run."""
        newest = {doubt.source: doubt for doubt in sorted(self.doubts, key=lambda doubt: doubt.issued)}
        later = {name.partition(":")[0]: issued for name, issued in sorted(self.judged.items(), key=lambda p: p[1])}
        return [doubt for source, doubt in newest.items() if doubt.issued >= later.get(source, 0)]

    def since(self, time: int) -> "Rulings":
        return replace(self, doubts=tuple(doubt for doubt in self.doubts if doubt.issued >= time))


class _Change(NamedTuple):
    """Of a run from older values, over the hours that both have."""

    ratio: float
    gain: float  # how many times closer it lies to them once it is divided by the ratio
    difference: float
    is_even: bool  # most hours moved that way, and not only those of a front
    is_sure: bool = False  # only a unit explains it

    @classmethod
    def of(cls, new: Floats, old: Floats) -> "_Change | None":
        if np.count_nonzero(both := ~np.isnan(new + old)) < _ENOUGH_HOURS:
            return None
        new, old = new[both], old[both]
        ratio = float((new.sum() + 1e-9) / (old.sum() + 1e-9))
        if 0.8 < ratio < 1.25:
            return cls(ratio, 1.0, 0.0, False)
        gain = np.sqrt(((new - old) ** 2).sum() / (((new - ratio * old) ** 2).sum() / ratio + 1e-12))
        half_way = min(np.sqrt(max(ratio, 1 / ratio)), _CLEARLY_MOVED)
        moved = new > half_way * old if ratio > 1 else old > half_way * new
        is_even = (
            np.average(moved, weights=(np.maximum(new, old) > 0.1 * max(new.max(), old.max())) + 1e-9) >= _MOST_HOURS
        )
        correlation = np.corrcoef(new, old)[0, 1] if np.ptp(new) and np.ptp(old) else 0
        is_unit = np.abs(abs(np.log(ratio)) - np.log(_UNITS)).min() < _NEAR_UNIT
        is_sure = is_unit or (gain >= _SURE and correlation >= _SAME_SHAPE)
        return cls(ratio, float(gain), float(abs(new.mean() - old.mean())), bool(is_even), bool(is_sure))


def judge_runs(
    series: Series, weather: Weather, readings: ScreenedSteps, norms: Mapping[str, FeedNorm], earlier: Rulings
) -> Rulings:
    """At the readings' end. A run is judged again until the next one comes, while the weather has its first hours."""
    found, now, doubts = runs_by_feed(weather, series), readings.end, {(d.source, d.issued): d for d in earlier.doubts}
    impossible, target = (
        {(d.source, d.issued): d for d in _above_capacity(weather, series)},
        hourly_target(readings, series),
    )
    for name in found:
        _Judge(series, name, found, norms, *target, doubts).work_through(earlier.judged.get(name, 0), now, impossible)
    doubts |= {key: doubt for key, doubt in impossible.items() if not (key in doubts and doubts[key].is_aside)}
    judged = earlier.judged | {name: feed.runs[-1].issued for name, feed in found.items()}
    return Rulings(tuple(doubts.values()), judged)


def learn_norms(series: Series, weather: Weather, history: ScreenedSteps) -> dict[str, FeedNorm]:
    first, target = hourly_target(history, series)
    norms = {
        name: FeedNorm.fit([run.within(series.horizon) for run in feed.runs], first, target)
        for name, feed in runs_by_feed(weather, series).items()
    }
    return {name: norm for name, norm in norms.items() if norm}


def _above_capacity(weather: Weather, series: Series) -> Iterator[Doubt]:
    """The feeds drop only the values that are impossible, and the others of such a run are as wrong."""
    for source, runs in weather.by_source().items() if "power" in weather.columns and series.target == "power" else ():
        power = runs.column("power")
        known = np.isfinite(power) & ~is_sentinel(power)
        shares, issued = (power / series.capacity_at(runs.times))[known], runs.issued[known]
        for run in np.unique(issued[shares > QUANTITIES["power"].high]).tolist():
            if np.mean((own := shares[issued == run]) > QUANTITIES["power"].high) > _MOST_IMPOSSIBLE:
                yield Doubt(source, run, float(own.max()), is_aside=True, since=run)


@dataclass(frozen=True)
class _Judge:
    """Of one feed."""

    series: Series
    name: str
    found: Mapping[str, FeedRuns]
    norms: Mapping[str, FeedNorm]
    first_hour: int
    target: Floats
    doubts: dict[tuple[str, int], Doubt]  # by source and issue time. It enters its own

    def work_through(self, judged: int, now: int, impossible: Mapping[tuple[str, int], Doubt]) -> None:
        source, _, runs = self.found[self.name]
        for place, run in enumerate(whole.within(self.series.horizon) for whole in runs):
            key, is_newest = (source, run.issued), place == len(runs) - 1
            old = self.doubts.get(key)
            is_open = run.issued > judged or (is_newest and run.issued > now - CONTEXT)
            as_of = now if is_newest else runs[place + 1].issued - 1
            if old and not is_open and _stands(old, run):
                new = None if is_newest and old.is_aside and self._is_borne_out(run, old, as_of) else old
            elif old or is_open:
                new = self._doubt(runs[max(place - 12, 0) : place][::-1], run, as_of)
            else:
                continue
            self.doubts.pop(key, None)
            if new := new or impossible.get(key):
                last = int(np.flatnonzero(run.values >= 0)[-1])
                self.doubts[key] = replace(new, mark=(run.first + last, float(run.values[last])))
                if new.since and not new.is_aside:  # it has lasted, so the model may learn from all of its runs
                    spell = {k: d for k, d in self.doubts.items() if (d.source, d.since) == (source, new.since)}
                    self.doubts.update({k: replace(d, is_aside=False) for k, d in spell.items()})

    def _doubt(self, older: list[Run], run: Run, as_of: int) -> Doubt | None:
        """`older` has the newest first."""
        source, is_outside, _ = self.found[self.name]
        zeros = np.count_nonzero(run.values == 0)
        if not is_outside and (zeros >= _ZERO_HOURS or zeros == np.count_nonzero(run.values >= 0) >= _ENOUGH_HOURS):
            return Doubt(source, run.issued, 0.0, is_aside=True)
        last = self.doubts.get((source, older[0].issued)) if older else None
        if last and last.ratio and (last.is_aside or last.since) and self._goes_on(older[0], run, last):
            hours, error, undone = record = self._record(older[0], last, run.issued)
            is_refuted = hours >= _ENOUGH_HOURS / 2 and undone < _CLOSER * error and error > _FAR_OFF * hours
            since = last.since or last.issued * is_refuted
            if not since or run.issued - since >= _UNUSUAL_FOR:
                return None  # two runs agree, and no unit explains them
            doubt = replace(
                last, issued=run.issued, is_aside=run.issued - since < _ASIDE_FOR, since=since, record=record
            )
            return None if doubt.is_aside and self._is_borne_out(run, doubt, as_of) else doubt
        sound = [each for each in older if not ((d := self.doubts.get((source, each.issued))) and d.is_aside)]
        change = _Change.of(run.values, newest_values(sound, run.first, run.end))
        found = (
            self._by_change(run, change) if change else self._without_overlap(sound[0] if sound else None, run, as_of)
        )
        return None if found and self._is_borne_out(run, found, as_of) else found

    def _goes_on(self, before: Run, run: Run, doubt: Doubt) -> bool:
        """Whether the run has the scale of the doubted one before it."""
        if change := _Change.of(run.values, newest_values([before], run.first, run.end)):
            return bool(abs(np.log(change.ratio)) < abs(np.log(doubt.ratio)) / 2)
        return False

    def _by_change(self, run: Run, change: _Change) -> Doubt | None:
        (source, is_outside, _), norm = self.found[self.name], self.norms.get(self.name)
        bounds, size = _OUTSIDE if is_outside else _WEATHER, abs(np.log(change.ratio))
        if not change.is_even or size <= bounds.log_ratio or size * change.gain <= bounds.score:
            return None
        is_aside, is_sure = True, change.is_sure
        if is_outside and change.ratio < 1:  # it may know of an outage
            is_aside = is_sure = self._is_shrunk(run, change.ratio)
            if not is_aside and not change.is_sure:
                return None
        usual = float(norm.values.mean()) if norm else bounds.usual
        if change.difference <= bounds.difference * usual * (0.3 if is_sure else 1):
            return None
        return Doubt(source, run.issued, change.ratio, is_aside, run.issued * (is_aside and is_sure))

    def _is_shrunk(self, run: Run, ratio: float) -> bool:
        """Whether an outside forecast still varies, at the size of shares or of GW where MW are due."""
        capacity = float(self.series.capacity_at(np.array(run.issued)))
        in_shares = np.nanmax(run.values) * capacity <= 1.05 and 0.4 < ratio * capacity < 2.5 and capacity > 3
        return bool(len(np.unique(run.values[run.values > 0])) >= _ENOUGH_HOURS and (in_shares or ratio < 0.01))

    def _without_overlap(self, before: Run | None, run: Run, as_of: int) -> Doubt | None:
        (source, is_outside, _), norm = self.found[self.name], self.norms.get(self.name)
        if not norm:
            return None
        values, others = run.values[run.values >= 0], self._others(run, as_of)
        mean, usual = float(values.mean()), float(norm.values.mean())
        if np.count_nonzero(both := ~np.isnan(run.values + others)) >= _ENOUGH_HOURS:
            expected = float(np.interp(others[both], norm.targets, norm.values).mean())
            ratio = float(run.values[both].mean() / max(expected, 1e-9))
            if is_outside and expected > usual / 2 and self._is_shrunk(run, ratio):
                return Doubt(source, run.issued, ratio, is_aside=True)
            at_odds = np.abs(norm.as_target(run.values) - others)[both].mean() > _AT_ODDS
            if at_odds and norm.is_skilful and values.any():
                return Doubt(source, run.issued, ratio, is_aside=False)
        if mean > _BEYOND_RECORD * norm.highest_run:
            return Doubt(source, run.issued, mean / usual, is_aside=False)
        if before and before.end == run.first and not is_outside and (source, before.issued) not in self.doubts:
            low, high = sorted((float(before.values[-1]), float(run.values[0])))
            if high > _SEAM * low > 0 and high - low > 0.6 * usual:
                return Doubt(source, run.issued, float(run.values[0] / before.values[-1]), is_aside=False)
        return None

    def _is_borne_out(self, run: Run, doubt: Doubt, as_of: int) -> bool:
        """Whether the other sources or the readings lie closer to the run as it is than with its change undone."""
        hours, error, undone = self._errors(run, doubt, self._others(run, as_of))
        if hours >= _ENOUGH_HOURS and error < _CLOSER * undone:
            return True
        hours, error, undone = self._record(run, doubt, as_of)
        enough = hours >= _ENOUGH_HOURS * (2 if doubt.since else 1)
        return enough and error < _FAR_CLOSER * undone and undone > _FAR_OFF * hours

    def _record(self, run: Run, doubt: Doubt, as_of: int) -> Errors:
        """Against the readings, with the runs before it that had its scale."""
        hours, error, undone = np.add(doubt.record, self._errors(run, doubt, self._readings(run, as_of))).tolist()
        return hours, error, undone

    def _errors(self, run: Run, doubt: Doubt, witness: Floats) -> Errors:
        if not (norm := self.norms.get(self.name)) or not doubt.ratio:
            return 0, 0, 0
        both = ~np.isnan(run.values + witness)
        error, undone = (np.abs(norm.as_target(run.values / by) - witness)[both].sum() for by in (1, doubt.ratio))
        return float(both.sum()), float(error), float(undone)

    def _readings(self, run: Run, as_of: int) -> Floats:
        known = Run(0, self.first_hour, self.target[: max(as_of // HOUR - self.first_hour, 0)])
        return newest_values([known], run.first, run.end)

    def _others(self, run: Run, as_of: int) -> Floats:
        """The target in the run's hours, by the other sources that have been of use."""
        total, count, source = np.zeros(len(run.values)), np.zeros(len(run.values)), self.found[self.name].source
        for name, feed in self.found.items():
            if feed.source != source and (norm := self.norms.get(name)) and norm.is_skilful:
                known = bisect_right(feed.runs, as_of, key=lambda each: each.issued)
                values = norm.as_target(newest_values(feed.runs[max(known - 4, 0) : known][::-1], run.first, run.end))
                total, count = total + np.nan_to_num(values), count + ~np.isnan(values)
        return total / np.where(count > 0, count, np.nan)


def _stands(doubt: Doubt, run: Run) -> bool:
    """False once the run has been written again with other values."""
    hour, value = doubt.mark
    return hour < run.first or not abs(newest_values([run], hour, hour + 1)[0] - value) > 1e-4
