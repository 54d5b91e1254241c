"""Statistics that describe a site's readings. Gaps are left out, never filled."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from forecasting.arrays import Floats
from forecasting.errors import WindechoError
from forecasting.steps import Steps
from forecasting.weather import Weather

FEWEST_VALUES = 30
SECTORS = 16
SPEED_CLASSES = (0, 4, 8, 12, 16, np.inf)  # m/s
CURVE_BIN = 0.5  # m/s
USEFUL_CORRELATION = 0.05  # years of readings make far smaller ones significant, but they help no forecast


class Summary(NamedTuple):
    least: float
    median: float
    mean: float
    most: float
    deviation: float
    skew: float
    kurtosis: float  # excess: 0 for a normal distribution


class Weibull(NamedTuple):
    shape: float
    scale: float  # m/s


def summarise(values: Floats) -> Summary:
    values = values[np.isfinite(values)]
    varies = values.std() > 1e-9 * np.abs(values).max()
    shape = (stats.skew(values), stats.kurtosis(values)) if varies else (np.nan, np.nan)
    return Summary(values.min(), float(np.median(values)), values.mean(), values.max(), values.std(), *shape)


def fit_weibull(speeds: Floats) -> Weibull | None:
    """By maximum likelihood, without calms. None if the speeds are too few or all alike."""
    speeds = speeds[speeds > 0]
    if len(speeds) < FEWEST_VALUES or np.ptp(speeds) == 0:
        return None
    shape, _, scale = stats.weibull_min.fit(speeds, 2, floc=0, scale=speeds.mean())
    return Weibull(float(shape), float(scale))


def wind_rose(speeds: Floats, directions: Floats) -> Floats:
    """(sector, speed class): the share of the time. The first sector is centred on north."""
    known = np.isfinite(speeds + directions)
    turned = (directions[known] + 180 / SECTORS) % 360
    counts: Floats = np.histogram2d(turned, speeds[known], (np.linspace(0, 360, SECTORS + 1), SPEED_CLASSES))[0]
    return counts / max(int(known.sum()), 1)


def power_curve(speeds: Floats, power: Floats) -> tuple[Floats, Floats]:
    """The method of bins: the mean speed and mean power of each bin with at least three steps."""
    known = np.isfinite(speeds + power)
    bins = np.round(speeds[known] / CURVE_BIN).astype(int)
    counts = np.bincount(bins)
    mean_speed, mean_power = (np.bincount(bins, v[known])[counts >= 3] / counts[counts >= 3] for v in (speeds, power))
    return mean_speed, mean_power


def correlation(one: Floats, other: Floats) -> float:
    """Over the steps that have both; NaN if those are few or either is constant."""
    known = np.isfinite(one + other)
    if known.sum() < FEWEST_VALUES or not np.ptp(one[known]) or not np.ptp(other[known]):
        return np.nan
    return float(np.corrcoef(one[known], other[known])[0, 1])


def cross_correlation(target: Floats, other: Floats, lags: int) -> Floats:
    """Of the target with the other column from 0 to `lags` steps earlier."""
    return np.array([correlation(target[lag:], other[: max(len(other) - lag, 0)]) for lag in range(lags + 1)])


def autocorrelations(values: Floats, lags: int) -> tuple[Floats, Floats]:
    """The ACF and the PACF, from 0 to `lags` steps."""
    try:
        from statsmodels.tsa.stattools import acovf, levinson_durbin
    except ImportError:
        raise WindechoError('explore needs statsmodels. In windecho\'s folder, run: pip install ".[study]"') from None
    # Dividing by the pairs that exist at each lag keeps gaps from reading as a fast decay.
    covariances = acovf(values, adjusted=True, missing="conservative", nlag=lags, fft=False)
    partial = levinson_durbin(covariances, lags, isacov=True)[2]
    return np.clip(covariances / covariances[0], -1, 1), np.clip(partial, -1, 1)


def noise_limit(values: Floats) -> float:
    """The size below which a partial correlation is chance, or too small to use."""
    return max(1.96 / float(np.sqrt(np.isfinite(values).sum())), USEFUL_CORRELATION)


def suggested_lags(partial: Floats, limit: float) -> int:
    """The last lag beyond the limit before two in a row fall within it; at least 1."""
    useful = np.append(np.abs(partial[1:]) > limit, [False, False])
    return max(int(np.flatnonzero(~useful[:-1] & ~useful[1:])[0]), 1)


def added_correlation(target: Floats, other: Floats) -> float:
    """The partial correlation of the other column's last value with the target, given the target's own last value."""
    now, last, sensor = np.where(
        np.isfinite(target[1:] + target[:-1] + other[:-1]), [target[1:], target[:-1], other[:-1]], np.nan
    )
    direct, own, shared = correlation(now, sensor), correlation(now, last), correlation(last, sensor)
    unexplained = (1 - own**2) * (1 - shared**2)
    return float((direct - own * shared) / np.sqrt(unexplained)) if unexplained > 1e-12 else np.nan


def predicted_speed(weather: Weather, steps: Steps) -> Floats:
    """One source's wind speed at the middle of each step, from the newest run issued before it."""
    speeds = weather.column("wind_speed")
    usable = np.flatnonzero((speeds >= 0) & (speeds < 100) & (weather.issued <= weather.times))
    newest_first = usable[np.argsort(-weather.issued[usable], kind="stable")]
    times, first = np.unique(weather.times[newest_first], return_index=True)
    if len(times) < 2:
        return np.full(len(steps), np.nan)
    middles, spacing = steps.times + steps.step // 2, np.diff(times)
    after = np.searchsorted(times, middles).clip(1, len(times) - 1)
    between = np.interp(middles, times, speeds[newest_first][first], left=np.nan, right=np.nan)
    return np.where(spacing[after - 1] <= 3 * np.median(spacing), between, np.nan)
