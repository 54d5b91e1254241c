"""From weather to the target: a learned power curve that knows direction, time of day and the runs' timing errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from forecasting.arrays import Floats, Integers, Snapshot
from forecasting.durations import DAY, HOUR
from forecasting.models.echo.ensemble import member_features, standard_speeds
from forecasting.models.echo.estimates import Estimates, cover
from forecasting.models.echo.options import EchoOptions
from forecasting.models.echo.ridge import fit_ridge, folds
from forecasting.models.echo.views import choose_columns, training_moments, views
from forecasting.models.lags import free_target
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import CONTEXT, Weather

_CONTEXT_HOURS = CONTEXT // HOUR
_MIN_HOURS = 10 * 24  # with both weather and a reading
_SEASON_NEEDS = 240 * DAY  # with less, the time of year would have to be extrapolated
_MAX_ROWS = 24_000
_RIDGES = np.geomspace(1, 1e4, 9)


@dataclass(frozen=True)
class Curve:
    """One readout for each member of the ensemble, shared by all leads."""

    series: Series
    options: EchoOptions
    learned: Snapshot

    @classmethod
    def fit(
        cls, series: Series, options: EchoOptions, history: Steps, weather: Weather
    ) -> tuple[Self, Estimates] | None:
        """The curve and its cross-validated estimates over the history, or None if there is too little weather."""
        speeds, directions = choose_columns(weather)
        at, span = training_moments(weather, speeds[0] if speeds else "", history, _width(series))
        if not len(at):
            return None
        seen = views(weather, speeds, directions, at, _first_hour(at), _width(series) + span)
        covered = ~np.isnan(seen[..., 0])
        reach = int(np.flatnonzero(covered.any(axis=1)).max(initial=0)) + 2
        seen, covered = seen[:reach], covered[:reach]
        hours = np.arange(len(seen))[:, None] + _first_hour(at)
        truth = _hourly_means(history, free_target(history, series.target) / series.scale, hours)
        covered &= ~np.isnan(truth)
        covered[:_CONTEXT_HOURS] = covered[_width(series) + span - _CONTEXT_HOURS :] = False
        distinct = np.unique(hours[covered])
        if len(distinct) < _MIN_HOURS:
            return None
        learned = _scaling(seen[covered], speeds, directions) | {
            "seasonal": bool(np.ptp(distinct) * HOUR > _SEASON_NEEDS)
        }

        fold = folds(hours.ravel() * HOUR, history.end - history.start)
        rows = np.random.default_rng(0).permutation(np.flatnonzero(covered))[:_MAX_ROWS]
        rows = rows[np.lexsort((rows, fold[rows]))]
        age, repeats = history.end - hours.ravel()[rows] * HOUR, max(1, len(rows) / len(distinct))
        held_out, readouts = [], []
        for member, features in member_features(seen, hours, learned, options):
            flat, weight = features.reshape(hours.size, -1), 0.5 ** (age / member.half_life) / repeats
            fitted = fit_ridge(flat[rows], truth.ravel()[rows, None], weight, fold[rows], _RIDGES, np.ones((1, 1)))
            by_fold = flat @ fitted.by_fold[:, :, 0].T + fitted.fold_intercepts[:, 0]
            held_out.append(by_fold[np.arange(hours.size), fold].reshape(hours.shape))
            readouts.append(np.append(fitted.weights, fitted.intercept))
        curve = cls(series, options, learned | {"readouts": np.array(readouts)})
        return curve, curve._summarise(at, seen, held_out)

    def estimate(self, weather: Weather, at: Integers) -> Estimates:
        learned, width = self.learned, _width(self.series)
        seen = views(weather, learned["speeds"], learned["directions"], at, _first_hour(at), width)
        members = member_features(seen, np.arange(width)[:, None] + _first_hour(at), learned, self.options)
        return self._summarise(
            at, seen, [x @ w[:-1] + w[-1] for (_, x), w in zip(members, learned["readouts"], strict=True)]
        )

    def cover(self, weather: Weather, issued: int) -> Floats:
        """The estimates' cover at each lead, without running the reservoirs."""
        at, step = np.array([issued]), self.series.step
        speed = views(weather, self.learned["speeds"][:1], [], at, _first_hour(at), _width(self.series))[:, 0, 0]
        middles = (_first_hour(at) + np.arange(len(speed)) + 0.5) * HOUR
        return np.interp(issued + step * (np.arange(self.series.leads) + 0.5), middles, cover(speed))

    def _summarise(self, at: Integers, seen: Floats, members: list[Floats]) -> Estimates:
        speed = standard_speeds(seen, self.learned)[..., 0]
        return Estimates.summarise(at, _first_hour(at), np.array(members), speed, seen[..., -1] / 24)


def _first_hour(at: Integers) -> Integers:
    return at // HOUR - _CONTEXT_HOURS


def _width(series: Series) -> int:
    """Hours in a view: the horizon, and context on both sides."""
    return 2 * _CONTEXT_HOURS + -(-series.horizon // HOUR)


def _scaling(rows: Floats, speeds: list[str], directions: list[str]) -> Snapshot:
    present = np.ma.masked_invalid(rows[:, : len(speeds)])
    centre, spread = present.mean(axis=0).filled(0), np.maximum(present.std(axis=0).filled(1), 0.1)
    return {"speeds": speeds, "directions": directions, "centre": np.float32(centre), "spread": np.float32(spread)}


def _hourly_means(history: Steps, target: Floats, hours: Integers) -> Floats:
    known, first = ~np.isnan(target), history.start // HOUR
    slots, size = history.times[known] // HOUR - first, history.end // HOUR - first + 2  # the last slot stays empty
    counts = np.bincount(slots, minlength=size)
    means = np.where(counts, np.bincount(slots, target[known], size) / np.maximum(counts, 1), np.nan)
    return means[np.where((hours >= first) & (hours - first < size), hours - first, -1)].astype(np.float32)
