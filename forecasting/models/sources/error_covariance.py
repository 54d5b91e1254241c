"""How each estimate has lately erred, alone and beside the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY
from forecasting.models.sources.estimates import USUAL, Estimate, error_growth, error_shape
from forecasting.models.sources.grid import TrainingSample, faded, lead_days
from forecasting.series import Series

_HALF_LIVES, _HALF_LIFE_SHARES = (7, 45), (0.77, 0.23)  # days: the last week counts most, but one storm not for all
_LARGEST_ERROR = 0.8  # a larger one is likely an outage
# An estimate without a record is taken for a poor one. That counts for so many days, and fades over so many more.
_UNKNOWN_ERROR, _UNKNOWN_DAYS, _UNKNOWN_DECAY = 0.25, 1, 6
_USUAL_CORRELATION, _CORRELATION_DAYS = 0.8, 0.5  # of two estimates' errors, and what that counts for
_OTHER_LEADS_DAYS = 15  # what the whole horizon counts for beside one day of it
_USUAL_SKILL, _SKILL_DAYS, _SKILL_HALF_LIFE = 0.4, 2, 20  # a prior, the days that it counts for, and a memory in days
_USUAL_VARIANCE, _MEAN_DAYS = {"power": 0.08, "wind_speed": 0.025}, 10  # of readings; what the usual mean counts for


@dataclass(frozen=True)
class ErrorCovariance:
    """After each of some days. Errors are over `error_shape` and `error_growth`."""

    recent: Floats  # (day, day of the horizon, estimate, estimate)
    long_run: Floats  # (day of the horizon, estimate, estimate): the covariance over all days
    skill: Floats  # (day, estimate): 1 less its squared error over that of the mean
    days: Floats  # (day of the horizon, estimate): of readings that it was seen beside

    @classmethod
    def none(cls, series: Series) -> Self:
        days = -(-series.horizon // DAY)
        return cls(np.zeros((1, days, 0, 0)), np.zeros((days, 0, 0)), np.zeros((1, 0)), np.zeros((days, 0)))

    @classmethod
    def learn(cls, series: Series, estimates: Sequence[Estimate], sample: TrainingSample) -> Self:
        cells, weight = sample.cells(np.any([estimate.present for estimate in estimates], axis=0))
        values, ages = np.array([e.value[cells] for e in estimates]), np.array([e.run_age[cells] for e in estimates])
        present, truth = ~np.isnan(ages), sample.truth[cells]
        # The combination is not known yet. The better estimates' mean stands in for it.
        mean_squares = ((truth - values) ** 2 * present).sum(axis=1) / present.sum(axis=1).clip(1)
        shape = error_shape(series, np.average(values, 0, present / (mean_squares[:, None] + 1e-4) ** 2))
        errors = np.nan_to_num(((truth - values) / shape / error_growth(ages)).clip(-_LARGEST_ERROR, _LARGEST_ERROR))
        sums = _pair_sums(series, sample, cells, errors, present)
        recent = np.tensordot(_HALF_LIFE_SHARES, [faded(sums, days) for days in _HALF_LIVES], 1)
        total = sums.sum(axis=0)

        def lately(squares: Floats, usual: float) -> Floats:
            return faded(sample.daily_sums(cells, squares * present * weight), _SKILL_HALF_LIFE) + _SKILL_DAYS * usual

        # The mean of a few days' readings knows too much of them to be a fair peer.
        mean = (weight @ truth + _MEAN_DAYS * USUAL) / (weight.sum() + _MEAN_DAYS)
        usual = _USUAL_VARIANCE[series.target]
        skill = 1 - lately((truth - values) ** 2, (1 - _USUAL_SKILL) * usual) / lately((truth - mean) ** 2, usual)
        return cls(_covariance(recent), _covariance(total), skill, _diagonal(total[:, 0]).copy())

    def newest(self) -> Self:
        return replace(self, recent=self.recent[-1:].copy(), skill=self.skill[-1:].copy())

    def faded(self, kept: Floats) -> Self:
        """Towards the long run. Of the newest day alone, it makes a day for each of the shares `kept`."""
        recent = self.long_run + kept[:, None, None, None] * (self.recent - self.long_run)
        return replace(self, recent=recent, skill=np.broadcast_to(self.skill, (len(kept), self.skill.shape[1])))

    def of(self, places: Integers) -> "ErrorCovariance":
        """Of the estimates at these places. -1 is one without a record."""
        skill, days = (
            np.pad(values, ((0, 0), (0, 1)), constant_values=unknown)[:, places]
            for values, unknown in ((self.skill, _USUAL_SKILL), (self.days, 0))
        )
        return ErrorCovariance(_among(self.recent, places), _among(self.long_run, places), skill, days)


def _pair_sums(series: Series, sample: TrainingSample, cells: Mask, errors: Floats, present: Mask) -> Floats:
    """(day, day of the horizon, kind, estimate, estimate), over the cells that both estimates have.

    The kinds are the days, the first one's squared errors, and the products of their errors.
    """
    by_hour = lead_days(series, len(cells))
    lead_day, count = by_hour[np.nonzero(cells)[0]], int(by_hour[-1]) + 1
    hours = (sample.hours - sample.hours[0, 0])[cells] * count + lead_day
    weight, places = 1 / (24 * np.bincount(hours)[hours]), sample.day[cells] * count + lead_day
    sums = np.zeros((sample.days, count, 3, len(errors), len(errors)))
    for one, other in np.ndindex(sums.shape[-2:]):
        both = weight * (present[one] & present[other])
        for kind, terms in enumerate((both, both * errors[one] ** 2, both * errors[one] * errors[other])):
            sums[..., kind, one, other] = np.bincount(places, terms, sample.days * count).reshape(-1, count)
    return sums


def _covariance(sums: Floats) -> Floats:
    """From `_pair_sums` that were added up over days."""
    if sums.shape[-4] > 1:
        pooled = sums.mean(axis=-4, keepdims=True)
        sums = sums + pooled * np.minimum(_OTHER_LEADS_DAYS / (pooled[..., :1, :, :] + 1e-9), 1)
    days, squares, products = np.moveaxis(sums, -3, 0)
    unknown = _UNKNOWN_DAYS * np.exp(-_diagonal(days) / _UNKNOWN_DECAY)
    deviation = np.sqrt((_diagonal(squares) + unknown * _UNKNOWN_ERROR**2) / (_diagonal(days) + unknown) + 1e-6)
    seen, usual = products / (np.sqrt(squares * squares.swapaxes(-1, -2)) + 1e-12), _usual_correlation(days.shape[-1])
    correlation = usual + (seen - usual) * days / (days + _CORRELATION_DAYS)
    return _possible(correlation * deviation[..., None] * deviation[..., None, :])


def _among(covariance: Floats, places: Integers) -> Floats:
    known = places >= 0
    if known.all():
        return covariance[..., places[:, None], places]
    seen = np.pad(covariance, [(0, 0)] * (covariance.ndim - 2) + [(0, 1)] * 2)[..., places[:, None], places]
    deviation = np.where(known, np.sqrt(_diagonal(seen)), _UNKNOWN_ERROR)
    usual = deviation[..., None] * deviation[..., None, :] * _usual_correlation(len(places))
    return _possible(np.where(known & known[:, None], seen, usual))


def _diagonal(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def _usual_correlation(size: int) -> Floats:
    return _USUAL_CORRELATION + (1 - _USUAL_CORRELATION) * np.eye(size)


def _possible(covariance: Floats) -> Floats:
    """Pairs that were seen on different days may contradict each other."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.maximum(values, 1e-7)[..., None, :] @ vectors.swapaxes(-1, -2))
