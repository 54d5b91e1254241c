"""Each feed's estimates, corrected for their drift and combined into one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY
from forecasting.models.sources.drift import drift_features, learn_drift
from forecasting.models.sources.error_covariance import ErrorCovariance
from forecasting.models.sources.estimates import Estimate, WeatherEstimates, error_shape, fading_with_age
from forecasting.models.sources.generic_curve import GenericInput, generic_estimate, learn_factors, prior
from forecasting.models.sources.grid import Grid, TrainingSample
from forecasting.models.sources.weights import source_weights
from forecasting.readings.feeds import Feed, feeds
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.weather import Weather

_LEARNED = " learned"  # after a feed's name, for its learned curve's estimate; the generic one has the name alone
# While no readings come, a learned curve's drift fades to none, and the covariance to that of all days.
_FRESH_FOR, _STALE_HALF_LIFE = 2 * DAY, DAY
_STALE_HANDICAP = 3.0  # on a generic estimate's variance: beside a learned one, it helps only by following changes


class _Candidates(NamedTuple):
    """All that is combined, by the name of each estimate."""

    series: Series
    grid: Grid
    found: Mapping[str, Feed]
    estimates: dict[str, Estimate]
    features: dict[str, Floats]  # of their drift
    drifts: dict[str, Floats]  # (vintage, feature), or one row for all

    @classmethod
    def of(
        cls,
        series: Series,
        grid: Grid,
        found: Mapping[str, Feed],
        inputs: Mapping[str, GenericInput],
        generic: Mapping[str, Estimate],
        learned: Mapping[str, Estimate],
    ) -> Self:
        """All by feed. One that has stuck at one value is left out wherever another has not."""
        lively = np.any([~np.isnan(given.run_age) & ~given.flat for given in inputs.values()], axis=0)
        estimates, features = {}, {}
        for name, given in inputs.items():
            run_age = np.where(given.flat & lively, np.nan, given.run_age)
            own = [(name, fading_with_age(generic[name]), given.direction)]
            for key, estimate, direction in [*own, (name + _LEARNED, learned.get(name), None)]:
                if estimate:
                    estimates[key] = estimate._replace(run_age=run_age)
                    features[key] = drift_features(series, estimate.value, grid.hours, direction)
        return cls(series, grid, found, estimates, features, {})

    def corrected(self, fresh: Floats | float = 1.0) -> dict[str, Estimate]:
        """A generic curve's errors are mostly of its shape, and so do not go stale."""
        done = dict(self.estimates)
        for name in done.keys() & self.drifts.keys():
            drift = (self.features[name] * self.drifts[name]).sum(axis=-1) * (1 if name in self.found else fresh)
            done[name] = done[name]._replace(value=done[name].value + drift)
        return done

    def combined(self, errors: ErrorCovariance, day: Integers, fresh: Floats) -> WeatherEstimates:
        """`day` (vintage,) picks the covariance's, and its share that is `fresh` (day,)."""
        estimates = self.corrected(fresh[day].astype(np.float32))
        handicaps = np.outer(_STALE_HANDICAP * (1 - fresh), [name + _LEARNED in estimates for name in estimates])
        found = source_weights(self.series, errors.faded(fresh), [*estimates.values()], day, handicaps)
        weights, each = found.weights, Estimate(*np.nan_to_num(np.array([*estimates.values()])).swapaxes(0, 1))
        mean = Estimate(*((weights * channel).sum(axis=0) for channel in each))

        sources = np.array([self.found[name.removesuffix(_LEARNED)].source for name in estimates])
        parts, within, between = {}, (weights * each.disagreement**2).sum(axis=0), np.zeros_like(mean.value)
        for source in np.unique(sources).tolist():
            own = sources == source
            parts[source] = weights[own].sum(axis=0)
            between += (weights[own] * (each.value[own] - mean.value)).sum(axis=0) ** 2 / (parts[source] + 1e-9)
        run_age = np.where(weights.any(axis=0), mean.run_age, np.nan)
        mean = mean._replace(disagreement=np.sqrt(within + between), run_age=run_age)
        # Where the sources contradict each other, their record is no guide.
        error_sd = np.maximum(found.error_sd, np.sqrt(between) / error_shape(self.series, mean.value))
        return WeatherEstimates.of(self.series, self.grid, mean, error_sd, found.support, found.skill, parts)


@dataclass(frozen=True)
class SourceCombination:
    """What the history shows of each feed. One that it does not know starts from the generic curve as it is."""

    factors: dict[str, Floats] = field(default_factory=dict)  # by feed; see `learn_factors`
    drifts: dict[str, Floats] = field(default_factory=dict)  # by estimate, in the order of the covariance's
    errors: ErrorCovariance | None = None
    until: int = 0  # the end of the newest reading that it knows

    def estimates(
        self, series: Series, grid: Grid, found: Mapping[str, Feed], learned: Mapping[str, Estimate]
    ) -> WeatherEstimates | None:
        """`learned` has the estimates of those feeds that have a learned curve. None if there is no feed to use."""
        tried = [name for name, feed in found.items() if name in self.factors or "/" not in feed.main]
        if not tried:  # a neighbour's weather is not taken on trust
            return None
        inputs, day = {name: GenericInput.of(series, found[name], grid) for name in tried}, np.zeros_like(grid.as_of)
        generic = {
            name: generic_estimate(series, given, self.factors.get(name, prior(given.outside))[None], day)
            for name, given in inputs.items()
        }
        learned = {name: estimate for name, estimate in learned.items() if name + _LEARNED in self.drifts}
        candidates = _Candidates.of(series, grid, found, inputs, generic, learned)._replace(drifts=self.drifts)
        places = {name: place for place, name in enumerate(self.drifts)}
        errors = self.errors or ErrorCovariance.none(series)
        errors = errors.of(np.array([places.get(name, -1) for name in candidates.estimates]))
        age = grid.as_of // grid.period * grid.period - self.until
        fresh = 0.5 ** (np.maximum(age - _FRESH_FOR, 0) / _STALE_HALF_LIFE)
        return candidates.combined(errors, np.arange(len(fresh)), fresh)


class PastCombination(NamedTuple):
    """The combination as it stood on each day of a history, knowing only the readings until then."""

    newest: SourceCombination
    candidates: _Candidates
    errors: ErrorCovariance
    day: Integers  # of each vintage

    def estimates(self, stale: bool = False) -> WeatherEstimates:
        """Over the history; if `stale`, as they would have been after weeks without readings."""
        return self.candidates.combined(self.errors, self.day, np.full(len(self.errors.recent), float(not stale)))


def learn_combination(
    series: Series, grid: Grid, found: Mapping[str, Feed], learned: Mapping[str, Estimate], history: ScreenedSteps
) -> PastCombination | None:
    """`learned` must be out of sample. None if no feed has spoken of an hour with a reading."""
    if not len(grid.as_of) or not (reading := history.newest_reading()):
        return None
    sample = TrainingSample.of(series, grid, history)
    inputs = {name: GenericInput.of(series, feed, grid) for name, feed in found.items()}
    if not (inputs := {n: given for n, given in inputs.items() if not np.isnan(given.run_age + sample.truth).all()}):
        return None
    factors = {name: learn_factors(series, given, sample) for name, given in inputs.items()}
    generic = {name: generic_estimate(series, given, factors[name], sample.known) for name, given in inputs.items()}
    candidates = _Candidates.of(series, grid, found, inputs, generic, learned)
    drifts = {n: learn_drift(e, candidates.features[n], sample, n in found) for n, e in candidates.estimates.items()}
    candidates = candidates._replace(drifts={name: by_day[sample.known] for name, by_day in drifts.items()})
    errors = ErrorCovariance.learn(series, [*candidates.corrected().values()], sample)
    factors, drifts = ({name: by_day[-1].copy() for name, by_day in each.items()} for each in (factors, drifts))
    newest = SourceCombination(factors, drifts, errors.newest(), reading.end)
    return PastCombination(newest, candidates, errors, sample.known)


def generic_combination(series: Series, history: ScreenedSteps, weather: Weather) -> SourceCombination:
    """Of the generic curves alone."""
    found = feeds(weather, series)
    learned = learn_combination(series, Grid.for_training(series, found, history), found, {}, history)
    return learned.newest if learned else SourceCombination()
