"""The causes that are tried, and how far the last days speak for each.

The constants set the false alarms: `python -m benchmarks.alerts` measures what a change does.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from forecasting.arrays import Floats, Integers
from forecasting.watch.anomaly_baseline import AnomalyBaseline, daily_features, weather_features
from forecasting.watch.hours import shifted, with_lags

OUTPUT_LOW, WEATHER_SHIFTED, WEATHER_TOO_STRONG = "output_low", "weather_shifted", "weather_too_strong"
SUSPECT = {OUTPUT_LOW: 0.8, WEATHER_SHIFTED: 0.6, WEATHER_TOO_STRONG: 0.6}  # from here on, it is worth a message

_SHARES = np.array([0.25, 0.5, 0.7])  # of the output, that may be left
_SHIFTS = (-12, -6, 6, 12)  # hours
_LOSS_CHANCE, _SHIFT_CHANCE = 2.7e-4, 5e-6  # that it begins in a given hour
_UNSEEN_SHIFTS = 0.02  # the share that begin without a jump, where runs overlap
_CYCLE_WEIGHT = 0.5  # a run's hours are less independent than their densities suppose
_IMPOSSIBLE = -50.0
_TOO_STRONG = 2.25  # times the speed that the site's weather passes in one hour of ten
JUMP = 1.6  # times closer to the run before, once shifted
_MIN_OVERLAP, _SAME_WIND = 10, 0.3  # hours; m/s
_STEEPNESS = 10  # of the log odds, over the log of a ratio to its limit


class Window(NamedTuple):
    """The last days and the next."""

    hours: Integers
    shares: Floats
    wind: Floats
    jump: float  # the largest `run_jump` of the last day
    runs_agree: bool  # they overlap, and none of the last days has jumped
    peak: float  # the highest predicted speed within a day of now


def suspicions(baseline: AnomalyBaseline, window: Window, is_power: bool) -> dict[str, float]:
    """From 0 to 1. A cause that nothing could show is absent."""
    lagged = with_lags(window.shares)
    odds = {}
    if is_power and baseline.by_time_of_day:
        odds[OUTPUT_LOW] = baseline.trust * _log_odds(_output_low(baseline, window, lagged)) + np.log(_LOSS_CHANCE)
    if baseline.wind and window.peak > 0:
        chance = _SHIFT_CHANCE * (_UNSEEN_SHIFTS if window.runs_agree else 1)
        lasting = baseline.trust * _log_odds(_weather_shifted(baseline, window, lagged)) + np.log(chance)
        odds[WEATHER_SHIFTED] = np.fmax(lasting, _beyond(window.jump, JUMP))
        odds[WEATHER_TOO_STRONG] = _beyond(window.peak, _TOO_STRONG * baseline.wind.strong_speed)
    return {cause: float(expit(value)) for cause, value in odds.items()}


def run_jump(old: Floats, new: Floats) -> float:
    """How many times closer a new run lies to the old one once it is shifted; NaN if they overlap too little."""
    before, after = (wind[:, 0] * np.exp(1j * np.arctan2(wind[:, 2], wind[:, 3])) for wind in (old, new))
    after = np.where(after == before, np.nan, after)  # hours that the new run does not reach
    squares = np.abs([shifted(after, shift) - before for shift in (0, *_SHIFTS)]) ** 2
    counts = (~np.isnan(squares)).sum(axis=1)
    distances = np.sqrt(np.nansum(squares, axis=1) / np.where(counts >= _MIN_OVERLAP, counts, np.nan) + _SAME_WIND**2)
    return float(distances[0] / np.fmin.reduce(distances[1:]))


def _beyond(value: float, limit: float) -> float:
    return float(_STEEPNESS * np.log(value / max(limit, 1e-9)))


def _log_odds(gains: Floats) -> float:
    """Summed over the hours in which the fault may have begun, or before them, and averaged over its sizes.

    `gains` is (age, size, hour): by how much undoing it raises each hour's log density, if it is 0, 1, ... hours old.
    The last age stands for all older ones.
    """
    *young, old = np.nan_to_num(gains)
    later = np.cumsum(old[:, ::-1], axis=1)[:, ::-1]
    by_start = np.nansum([shifted(gain, -age) for age, gain in enumerate([*young, later])], axis=0)
    return float(np.logaddexp.reduce(np.append(by_start, later[:, 0])) - np.log(len(old)))


def _output_low(baseline: AnomalyBaseline, window: Window, lagged: Floats) -> Floats:
    """It shows as a drop, then a level below the weather's, swings too small for that level, and a low top."""
    affected = np.tri(3).T[:, :, None, None]  # (lag, age, 1, 1)
    undone = lagged[:, None, None] / np.where(affected, _SHARES[:, None], 1)

    gains = np.full(undone.shape[1:], np.nan)
    for dynamics, features in (
        (baseline.by_weather, weather_features(window.wind, window.hours)),
        (baseline.by_time_of_day, daily_features(window.hours)),  # for the hours without weather
    ):
        if dynamics:
            gain = dynamics.log_density(features, undone) - dynamics.log_density(features, lagged)
            gains = np.where(np.isnan(gains), gain, gains)
    return np.where(undone[0] > 1.01, _IMPOSSIBLE, gains - np.log(_SHARES)[:, None])


def _weather_shifted(baseline: AnomalyBaseline, window: Window, lagged: Floats) -> Floats:
    """The readings follow the weather of other hours, and the weather's daily cycle is out of step with the clock."""
    shifts = np.array([0, *_SHIFTS])
    undone = np.array([shifted(window.wind, -shift, 0) for shift in shifts])
    assert baseline.wind
    densities = [_CYCLE_WEIGHT * baseline.wind.log_density(window.wind, window.hours - shifts[:, None])]
    if baseline.by_weather:
        densities.append(baseline.by_weather.log_density(weather_features(undone, window.hours), lagged))
    return np.asarray(np.nansum([density[1:] - density[0] for density in densities], axis=0)[None])
