"""Each feed's estimates, corrected for their drift and weighed into one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY
from forecasting.models.sources.drift import corrected, learn_drift
from forecasting.models.sources.estimates import Estimate, WeatherEstimates, fading_with_age
from forecasting.models.sources.generic_curve import GenericInput, generic_estimate, learn_factors, prior
from forecasting.models.sources.grid import Grid, Lessons
from forecasting.models.sources.skill import Skill
from forecasting.models.sources.weighing import weigh
from forecasting.readings.feeds import Feed, feeds
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.weather import Weather

_LEARNED = " learned"  # after a feed's name, for its learned curve's estimate; the generic one has the name alone
_USEFUL = (0.03, 0.2)  # shares of the mean's squared error that are saved: from no weight for the weather to the full
# While no readings come, what was learned of the last days gives way to what holds in the long run.
_FRESH_FOR, _STALE_HALF_LIFE = 2 * DAY, DAY
_STALE_HANDICAP = 3.0  # on a generic estimate's variance: beside a learned one, it helps only by following changes


class _Candidates(NamedTuple):
    """All that is blended, by the name of each estimate."""

    series: Series
    grid: Grid
    found: Mapping[str, Feed]
    estimates: dict[str, Estimate]
    drifts: dict[str, Floats]  # (vintage, feature), or one row for all

    def corrected(self, fresh: float = 1.0) -> dict[str, Estimate]:
        """A generic curve's errors are mostly of its shape, and so do not go stale."""
        done = dict(self.estimates)
        for name in done.keys() & self.drifts.keys():
            drift = self.drifts[name] * (1 if name in self.found else fresh)
            done[name] = corrected(self.series, done[name], self.grid.hours, drift)
        return done

    def blended(self, skill: Skill, day: Integers, fresh: float) -> WeatherEstimates:
        """`day` (vintage,) picks the skill's."""
        estimates = self.corrected(fresh)
        handicaps = np.array([_STALE_HANDICAP * (1 - fresh) * (name + _LEARNED in estimates) for name in estimates])
        weighing = weigh(self.series, skill.faded(fresh), [*estimates.values()], day, handicaps)
        weights, each = weighing.weights, Estimate(*np.nan_to_num(np.array([*estimates.values()])).swapaxes(0, 1))
        mean = Estimate(*((weights * channel).sum(axis=0) for channel in each))

        sources = np.array([self.found[name.removesuffix(_LEARNED)].source for name in estimates])
        parts, variance = {}, (weights * each.disagreement**2).sum(axis=0)
        for source in np.unique(sources).tolist():
            own = sources == source
            parts[source] = weights[own].sum(axis=0)
            variance += (weights[own] * (each.value[own] - mean.value)).sum(axis=0) ** 2 / (parts[source] + 1e-9)
        blend = mean._replace(
            disagreement=np.sqrt(variance), run_age=np.where(weights.any(axis=0), mean.run_age, np.nan)
        )
        usefulness = np.interp(weighing.saved, _USEFUL, (0, 1))
        return WeatherEstimates.of(
            self.series, self.grid, blend, weighing.doubt, weighing.familiarity, usefulness, parts
        )


@dataclass(frozen=True)
class SourceBlend:
    """What the history has taught of each feed. One that it does not know starts from the generic curve as it is."""

    factors: dict[str, Floats] = field(default_factory=dict)  # by feed; see `learn_factors`
    drifts: dict[str, Floats] = field(default_factory=dict)  # by estimate, in the order of the skill's
    skill: Skill | None = None
    until: int = 0  # the end of the newest reading that it knows

    def estimates(
        self, series: Series, grid: Grid, found: Mapping[str, Feed], learned: Mapping[str, Estimate]
    ) -> WeatherEstimates | None:
        """`learned` has the estimates of those feeds that have a learned curve. None if there is no feed to use."""
        estimates, day = {}, np.zeros(len(grid.as_of), int)
        for name, feed in found.items():
            if name in self.factors or "/" not in feed.main:  # a neighbour's weather must first have been tried
                given = GenericInput.of(series, feed, grid)
                chances = self.factors.get(name, prior(given.outside))[None]
                estimates[name] = fading_with_age(generic_estimate(series, given, chances, day))
            if name in learned and name + _LEARNED in self.drifts:
                estimates[name + _LEARNED] = learned[name]
        if not estimates:
            return None
        places = {name: place for place, name in enumerate(self.drifts)}
        skill = (self.skill or Skill.none(series)).of(np.array([places.get(name, -1) for name in estimates]))
        fresh = 0.5 ** (max(int(grid.as_of.min()) - self.until - _FRESH_FOR, 0) / _STALE_HALF_LIFE)
        return _Candidates(series, grid, found, estimates, self.drifts).blended(skill, day, fresh)


class BlendHistory(NamedTuple):
    """The blend as it stood on each day of a history, knowing only the readings until then."""

    newest: SourceBlend
    candidates: _Candidates
    skill: Skill
    day: Integers  # of each vintage

    def estimates(self, stale: bool = False) -> WeatherEstimates:
        """Over the history; if `stale`, as they would have been after weeks without readings."""
        return self.candidates.blended(self.skill, self.day, fresh=float(not stale))


def learn_blend(
    series: Series, grid: Grid, found: Mapping[str, Feed], learned: Mapping[str, Estimate], history: ScreenedSteps
) -> BlendHistory | None:
    """`learned` must be out of sample. None if no feed has spoken of an hour with a reading."""
    if not len(grid.as_of) or not (reading := history.newest_reading()):
        return None
    lessons, factors, estimates = Lessons.of(series, grid, history), {}, {}
    for name, feed in found.items():
        given = GenericInput.of(series, feed, grid)
        if not np.isnan(given.run_age + lessons.truth).all():
            factors[name] = learn_factors(series, given, lessons)
            estimates[name] = fading_with_age(generic_estimate(series, given, factors[name], lessons.known))
            if name in learned:
                estimates[name + _LEARNED] = learned[name]
    if not estimates:
        return None
    drifts = {name: learn_drift(series, each, lessons, generic=name in found) for name, each in estimates.items()}
    candidates = _Candidates(series, grid, found, estimates, {n: v[lessons.known] for n, v in drifts.items()})
    skill = Skill.learn(series, [*candidates.corrected().values()], lessons)
    factors, drifts = ({name: by_day[-1].copy() for name, by_day in each.items()} for each in (factors, drifts))
    return BlendHistory(SourceBlend(factors, drifts, skill.newest(), reading.end), candidates, skill, lessons.known)


def generic_blend(series: Series, history: ScreenedSteps, weather: Weather) -> SourceBlend:
    """Of the generic curves alone."""
    found = feeds(weather, series)
    learned = learn_blend(series, Grid.for_training(series, found, history), found, {}, history)
    return learned.newest if learned else SourceBlend()
