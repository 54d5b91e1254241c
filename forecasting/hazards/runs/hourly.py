"""A feed's runs hour by hour, and what is usual for it, so that runs of different feeds can be laid side by side."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from forecasting.arrays import Floats
from forecasting.durations import HOUR
from forecasting.hazards.air import hourly_means, whole_hours
from forecasting.readings.feeds import feeds
from forecasting.readings.screened import ScreenedSteps
from forecasting.readings.vintages import Columns, hourly_runs
from forecasting.series import Series
from forecasting.weather import CONTEXT, Weather

_LEVELS = np.linspace(0, 1, 41)
_ENOUGH_HOURS, _ENOUGH_RUNS = 7 * 24, 60
MOST_RUNS = 12  # that are looked through for an hour's value
_SKILFUL = 0.6  # a correlation with the readings


class Run(NamedTuple):
    issued: int
    first: int  # Unix hour
    values: Floats  # by hour: m/s, or an outside forecast's share of the capacity. NaN in its holes

    @property
    def end(self) -> int:
        return self.first + len(self.values)

    def within(self, horizon: int) -> "Run":
        """The hours that a forecast at its issue time looks at, and that the daemon has therefore read."""
        return self._replace(values=self.values[: max((self.issued + horizon + CONTEXT) // HOUR + 1 - self.first, 0)])


class FeedRuns(NamedTuple):
    source: str
    is_outside: bool
    runs: list[Run]  # oldest first


def runs_by_feed(weather: Weather, series: Series) -> dict[str, FeedRuns]:
    """The site's own. Each run has its hours from its issue time on."""
    found = {}
    for name, feed in feeds(weather, series).items():
        if "/" not in feed.main:
            bounds = int(feed.runs.times.min()) // HOUR, int(feed.runs.times.max()) // HOUR + 1
            issues, starts, offsets, values = hourly_runs(feed.runs, Columns((feed.main,)), *bounds)
            own = np.split(np.where(values[:, 1] > -1, values[:, 0], np.nan), offsets[1:-1])  # by the run's age
            runs = [Run(*run) for run in zip(issues.tolist(), starts.tolist(), own, strict=True)]
            found[name] = FeedRuns(
                feed.source, feed.main == "power", [r for r in runs if (r.within(series.horizon).values >= 0).any()]
            )
    return {name: feed for name, feed in found.items() if feed.runs}


def newest_values(runs: Iterable[Run], first: int, end: int) -> Floats:
    """For these Unix hours, from the first of the runs that has each."""
    values = np.full(end - first, np.nan)
    for _, run in zip(range(MOST_RUNS), runs, strict=False):
        if (low := max(first, run.first)) < (high := min(end, run.end)):
            own = values[low - first : high - first]
            np.copyto(own, run.values[low - run.first : high - run.first], where=np.isnan(own))
    return values


@dataclass(frozen=True)
class FeedNorm:
    """A feed's value and the target that are passed equally often stand for each other: quantile mapping."""

    values: Floats  # its quantiles
    targets: Floats  # those of the target over its scale, in the same hours
    is_skilful: bool  # it can vouch for another feed
    highest_run: float  # the mean of its windiest run but one; infinite until there are enough

    @classmethod
    def fit(cls, runs: list[Run], first: int, target: Floats) -> Self | None:
        """`target` is by hour, from the Unix hour `first` on."""
        values = np.full(len(target), np.nan)
        for run in runs:
            if (low := max(first, run.first)) < (high := min(first + len(target), run.end)):
                own = run.values[low - run.first : high - run.first]
                np.copyto(values[low - first : high - first], own, where=own >= 0)
        both = ~np.isnan(values + target)
        if both.sum() < _ENOUGH_HOURS or not np.ptp(values[both]) or not np.ptp(target[both]):
            return None
        means = np.sort([run.values[run.values >= 0].mean() for run in runs])
        skill, highest = (
            np.corrcoef(values[both], target[both])[0, 1],
            means[-2] if len(runs) >= _ENOUGH_RUNS else np.inf,
        )
        own, theirs = (np.quantile(each[both], _LEVELS) for each in (values, target))
        return cls(own, theirs, bool(skill >= _SKILFUL), float(highest))

    def as_target(self, values: Floats) -> Floats:
        return np.asarray(np.interp(values, self.values, self.targets))


def learn_norms(series: Series, weather: Weather, history: ScreenedSteps) -> dict[str, FeedNorm]:
    """By feed, of those that have enough of a history."""
    target = hourly_target(history, series)
    norms = {
        name: FeedNorm.fit([run.within(series.horizon) for run in feed.runs], target.first, target.values)
        for name, feed in runs_by_feed(weather, series).items()
    }
    return {name: norm for name, norm in norms.items() if norm}


def hourly_target(steps: ScreenedSteps, series: Series) -> Run:
    """The free readings over the scale, laid out as a run is."""
    values = hourly_means(steps.free_readings / series.scale, steps, whole_hours(steps))
    return Run(steps.start, -(-steps.start // HOUR), values)
