"""What the other sources and the readings say of a doubted run."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats
from forecasting.durations import HOUR
from forecasting.hazards.runs.change import ENOUGH_HOURS
from forecasting.hazards.runs.hourly import FeedNorm, FeedRuns, Run, newest_values
from forecasting.hazards.runs.rulings import Doubt, Errors

_CLOSER, _FAR_CLOSER = 0.7, 0.4  # ratios of errors. Readings are far from any run, so they must be the clearer
_FAR_OFF = 0.2  # a mean error, over the target's scale
_NEWEST_RUNS = 4  # of another source


@dataclass(frozen=True)
class Witnesses:
    """For the runs of one feed. Each method uses only what was known at `as_of`."""

    name: str
    feeds: Mapping[str, FeedRuns]
    norms: Mapping[str, FeedNorm]
    readings: Run

    def bear_out(self, run: Run, doubt: Doubt, as_of: int) -> bool:
        errors = self._errors(run, doubt, self.other_sources(run, as_of))
        if errors.hours >= ENOUGH_HOURS and errors.as_given < _CLOSER * errors.undone:
            return True
        hours, as_given, undone = self.against_readings(run, doubt, as_of)
        enough = hours >= ENOUGH_HOURS * (2 if doubt.since else 1)
        return enough and as_given < _FAR_CLOSER * undone and undone > _FAR_OFF * hours

    def against_readings(self, run: Run, doubt: Doubt, as_of: int) -> Errors:
        """With the runs before it that had its scale."""
        known = self.readings._replace(values=self.readings.values[: max(as_of // HOUR - self.readings.first, 0)])
        own = self._errors(run, doubt, newest_values([known], run.first, run.end))
        return Errors(*np.add(doubt.earlier, own).tolist())

    def other_sources(self, run: Run, as_of: int) -> Floats:
        """The target in the run's hours, by those that have been of use."""
        total, count = np.zeros((2, len(run.values)))
        for name, feed in self.feeds.items():
            if feed.source != self.feeds[self.name].source and (norm := self.norms.get(name)) and norm.is_skilful:
                known = bisect_right(feed.runs, as_of, key=lambda each: each.issued)
                newest = feed.runs[max(known - _NEWEST_RUNS, 0) : known][::-1]
                values = norm.as_target(newest_values(newest, run.first, run.end))
                total, count = total + np.nan_to_num(values), count + ~np.isnan(values)
        return np.asarray(total / np.where(count > 0, count, np.nan))

    def _errors(self, run: Run, doubt: Doubt, witness: Floats) -> Errors:
        if not (norm := self.norms.get(self.name)) or not doubt.ratio:
            return Errors()
        both = ~np.isnan(run.values + witness)
        as_given, undone = (np.abs(norm.as_target(run.values / by) - witness)[both].sum() for by in (1, doubt.ratio))
        return Errors(float(both.sum()), float(as_given), float(undone))


def refute(errors: Errors) -> bool:
    hours, as_given, undone = errors
    return hours >= ENOUGH_HOURS / 2 and undone < _CLOSER * as_given and as_given > _FAR_OFF * hours
