"""A curve that needs no training: a typical farm's, or the turbine's own, with one fitted factor on the speed."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening
from scipy.special import expit

from forecasting.arrays import Floats, Integers, Mask
from forecasting.models.sources.estimates import USUAL, Estimate, fill_holes
from forecasting.models.sources.grid import Grid, TrainingSample
from forecasting.readings.feeds import Feed, by_height, hub_factor, kind
from forecasting.readings.quantities import QUANTITIES
from forecasting.readings.vintages import Columns
from forecasting.series import Series

_FACTORS = np.geomspace(1 / 6, 6, 89)
_POINTS = np.linspace(0, 1, 401)  # at which the curves are kept, in shares of the largest input
_TOP_SPEED, _TOP_SHARE = QUANTITIES["wind_speed"].high, QUANTITIES["power"].high  # m/s, and of the capacity
_MIDDLE, _WIDTH, _TOP = 7.6, 1.6, 0.9  # a typical farm, as a run's speed tells of it
_SPEED_ERROR = 1.6  # m/s: what blurs a turbine's own curve likewise
_REFERENCE_AIR = 288.15  # K, at which power curves are stated
_SMOOTHING = 1.8  # hours: forgives a run's errors in timing
_SPEED_PRIOR, _OUTSIDE_PRIOR = 0.2, 0.07  # deviations of the factor's logarithm
_DAY_VARIANCE = 0.012  # of a day's mean error
_WANDERING = 0.3  # the deviation of a day's change in the factor, in places of _FACTORS
_CHANGE = 1e-4  # the chance that on any day the source becomes another
FLAT_HOURS = 20  # no wind stays the same for so long
_USUAL_SPEED, _SPEED_DEVIATION = 7, 3.2  # m/s at a typical site, by which a speed is standardised
_SHARE_DEVIATION = 0.3  # likewise for an outside forecast
_USUAL_DISAGREEMENT = 0.02  # of a learned curve's members, which a single curve would seem to lack
_SETTLING_DAYS = 4  # in which a new feed's factor is found


class GenericInput(NamedTuple):
    """(hour, vintage). `level` is the speed or the outside power, as a share of the largest."""

    level: Floats
    direction: Floats  # with a last axis: its sine and cosine, or zeros
    run_change: Floats  # m/s
    run_age: Floats  # hours; NaN where the feed says nothing
    flat: Mask  # it has stuck at one value
    outside: bool

    @classmethod
    def of(cls, series: Series, feed: Feed, grid: Grid) -> Self:
        def first(wanted: str) -> tuple[str]:
            own = by_height(name for name in feed.runs.columns if kind(name) == wanted and "/" not in name)
            return (own[0] if own else wanted,)

        vintages = grid.vintages(feed.runs, Columns((feed.main,), first("wind_direction"), first("temperature")))
        level, outside = vintages.speeds[..., 0], feed.main == "power"
        flat = _flat(level) & (not outside)  # an outside forecast may know of an outage or a limit
        run_age = np.where(flat & (level <= 0), np.nan, vintages.run_age)  # zeros are how a broken source says nothing
        if series.target == "power" and not outside:
            level = level * hub_factor(feed.main) * density_factor(vintages.air[..., 0])
        level = np.nan_to_num(fill_holes(level)) / (_TOP_SHARE if outside else _TOP_SPEED)
        direction = np.nan_to_num(np.concatenate([vintages.sines, vintages.cosines], axis=-1))
        return cls(level, direction, vintages.run_change * (not outside), run_age, flat, outside)


def _flat(values: Floats) -> Mask:
    """Within a stretch of FLAT_HOURS equal values."""
    as_before = grey_opening(np.diff(values, axis=0, prepend=np.nan) == 0, (FLAT_HOURS - 1, 1), mode="constant")
    return np.asarray(as_before | np.roll(as_before, -1, axis=0))


def density_factor(temperature: Floats) -> Floats:
    """Cold air is denser, and gives the power of a speed that is so many times higher. 1 without a temperature."""
    return np.nan_to_num(np.cbrt(_REFERENCE_AIR / (temperature + 273.15)), nan=1)


def prior(outside: bool) -> Floats:
    """The chance of each factor, before any reading. Its tails allow for a wrong height or unit."""
    chances = (1 + (np.log(_FACTORS) / (_OUTSIDE_PRIOR if outside else _SPEED_PRIOR)) ** 2 / 4) ** -2.5
    return np.asarray(chances / chances.sum())


def learn_factors(series: Series, given: GenericInput, sample: TrainingSample) -> Floats:
    """(day, factor): its chances after each day, by Bayes' rule.

    The feed's first days get those of a few days later, or errors that are long mended would be held against it.
    """
    cells, weight = sample.cells(~np.isnan(given.run_age))
    places = sample.day[cells] * len(_POINTS) + _nearest_point(given.level[cells])
    counts, sums = (
        np.bincount(places, terms, sample.days * len(_POINTS)).reshape(sample.days, -1)
        for terms in (weight, weight * sample.truth[cells])
    )
    curves = _curves(series, given.outside)
    errors = counts @ curves.T**2 - 2 * sums @ curves.T  # squared, up to a constant
    likelihoods = np.exp((errors.min(axis=1, keepdims=True) - errors) / (2 * _DAY_VARIANCE))
    first = prior(given.outside)
    next_day = gaussian_filter1d((1 - _CHANGE) * np.eye(len(first)), _WANDERING) + _CHANGE * first
    chances, now = np.empty(errors.shape), first
    for day, likelihood in enumerate(likelihoods):
        now = now @ next_day * likelihood
        chances[day] = now = now / now.sum()
    settled = min(int(sample.day[cells].min()) + _SETTLING_DAYS, sample.days - 1)
    chances[:settled] = chances[settled]
    return chances.astype(np.float32)


def generic_estimate(series: Series, given: GenericInput, chances: Floats, day: Integers) -> Estimate:
    """`day` (vintage,) picks the row of `chances`."""
    curves, position = _curves(series, given.outside), np.clip(given.level, 0, 0.9999) * (len(_POINTS) - 1)
    means, left = chances @ curves, position.astype(int)
    spread = np.sqrt(np.maximum(chances @ curves**2 - means**2, 0))[day, left]
    value = means[day, left] + (position - left) * (means[day, left + 1] - means[day, left])
    level = given.level * (chances @ _FACTORS)[day]
    if given.outside:
        speed = (level * _TOP_SHARE - USUAL) / _SHARE_DEVIATION
    else:
        speed = (level * _TOP_SPEED - _USUAL_SPEED) / _SPEED_DEVIATION
    value = gaussian_filter1d(value, _SMOOTHING, axis=0, mode="nearest")
    return Estimate(
        value, spread + _USUAL_DISAGREEMENT, speed, np.abs(given.run_change) / _SPEED_DEVIATION, given.run_age
    )


def _nearest_point(level: Floats) -> Integers:
    return np.rint(np.clip(level, 0, 1) * (len(_POINTS) - 1)).astype(int)


@lru_cache(maxsize=32)
def _curves(series: Series, outside: bool) -> Floats:
    """(factor, point), over the scale."""
    inputs = np.outer(_FACTORS, _POINTS) * (_TOP_SHARE if outside else _TOP_SPEED)
    if outside:
        curves = np.minimum(inputs, 1)
    elif series.target != "power":
        curves = inputs / series.scale
    elif series.power_curve:
        speeds, powers = np.array(series.power_curve).T
        # Only its rise counts: a run's speed says too little of when the turbines cut out.
        rise = np.interp(_POINTS * _TOP_SPEED, speeds, np.maximum.accumulate(powers.clip(0)) / powers.max(), left=0)
        blurred = gaussian_filter1d(rise, _SPEED_ERROR / (_POINTS[1] * _TOP_SPEED), mode="nearest")
        curves = _TOP * np.interp(inputs, _POINTS * _TOP_SPEED, blurred)
    else:
        curves = _TOP * expit((inputs - _MIDDLE) / _WIDTH)
    return np.asarray(curves, np.float32)
