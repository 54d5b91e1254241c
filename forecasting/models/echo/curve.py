"""From weather to the target: a learned power curve that knows direction, time of day and the runs' timing errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forecasting.arrays import Floats, Integers, Snapshot, nest, unnest
from forecasting.durations import DAY, HOUR
from forecasting.models.echo.ensemble import Wind, member
from forecasting.models.echo.estimates import Estimates, cover
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.network import fit_networks, run_networks
from forecasting.models.echo.ridge import HALF_LIFE, fit_ridge, folds
from forecasting.models.lags import free_target
from forecasting.readings.weather_views import choose_columns, training_moments, views
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import CONTEXT, Weather

_CONTEXT_HOURS = CONTEXT // HOUR
_MIN_HOURS = 10 * 24  # with both weather and a reading
_SEASON_NEEDS = 330 * DAY  # with less, the time of year would have to be extrapolated
_LASTS, _LASTS_SHARE = 7 * DAY, 0.1  # until a refit: a week, or until a young site's history has grown by a tenth
_MAX_ROWS = 24_000
_RIDGES = np.geomspace(3, 1e4, 8)
_NETWORK_SHARES = (0.15, 0.6)


@dataclass(frozen=True)
class Curve:
    """One readout for each member of the ensemble, shared by all leads.

    It keeps its estimates over the history, each made without that hour's reading, for the blend to learn from.
    Fitting is the costly part of training, and a day changes little: on most nights the estimates are only extended.
    """

    series: Series
    options: EchoOptions
    learned: Snapshot

    def updated(self, history: Steps, weather: Weather) -> Self | None:
        """None if there is too little weather."""
        speeds, directions = choose_columns(weather)
        at, span = training_moments(weather, speeds[0] if speeds else "", history, self._width)
        old = self.learned
        if not len(at):
            return None
        if not old or history.end >= old["expires"] or (speeds, directions) != (old["speeds"], old["directions"]):
            return self._fitted(history, weather, {"speeds": speeds, "directions": directions}, at, span)
        if not len(at := at[at > old["at"][-1]]):
            return self
        seen = views(weather, speeds, directions, at, _first_hour(at), old["past"].shape[1])
        past = np.concatenate([old["past"], self._run(seen, at)], axis=-1, dtype=np.float16)
        return replace(self, learned=old | {"at": np.concatenate([old["at"], at]), "past": past})

    def past_estimates(self, weather: Weather) -> Estimates:
        at, past = self.learned["at"], self.learned["past"].astype(np.float32)
        seen = views(weather, self.learned["speeds"][:1], [], at, _first_hour(at), past.shape[1])
        return self._summarise(at, seen, past)

    def estimate(self, weather: Weather, at: Integers) -> Estimates:
        seen = views(weather, self.learned["speeds"], self.learned["directions"], at, _first_hour(at), self._width)
        return self._summarise(at, seen, self._run(seen, at))

    def cover(self, weather: Weather, issued: int) -> Floats:
        """The estimates' cover at each lead, without running the reservoirs."""
        at, step = np.array([issued]), self.series.step
        speed = views(weather, self.learned["speeds"][:1], [], at, _first_hour(at), self._width)[:, 0, 0]
        middles = (_first_hour(at) + np.arange(len(speed)) + 0.5) * HOUR
        return np.asarray(np.interp(issued + step * (np.arange(self.series.leads) + 0.5), middles, cover(speed)))

    @property
    def _width(self) -> int:
        """Hours in a view: the horizon, and context on both sides."""
        return 2 * _CONTEXT_HOURS + -(-self.series.horizon // HOUR)

    def _fitted(self, history: Steps, weather: Weather, learned: Snapshot, at: Integers, span: int) -> Self | None:
        seen = views(weather, learned["speeds"], learned["directions"], at, _first_hour(at), self._width + span)
        reach = int(np.flatnonzero(~np.isnan(seen[..., 0]).all(axis=1)).max(initial=0)) + 2
        seen = seen[:reach]
        hours = _hours(seen, at)
        truth = _hourly_means(history, free_target(history, self.series.target) / self.series.scale, hours)
        usable = ~np.isnan(seen[..., 0] + truth)
        usable[:_CONTEXT_HOURS] = usable[self._width + span - _CONTEXT_HOURS :] = False
        distinct = np.unique(hours[usable])
        if len(distinct) < _MIN_HOURS:
            return None
        learned |= _scaling(seen[usable][:, : len(learned["speeds"])])
        learned["seasonal"] = bool(np.ptp(distinct) * HOUR > _SEASON_NEEDS)
        learned["expires"] = history.end + min(_LASTS, int(_LASTS_SHARE * len(distinct) * HOUR))

        fold = folds(hours * HOUR, history.end - history.start)
        cells = np.random.default_rng(0).permutation(np.flatnonzero(usable))[:_MAX_ROWS]
        rows = np.unravel_index(cells[np.lexsort((cells, fold.take(cells)))], usable.shape)
        age, repeats = history.end - hours[rows] * HOUR, max(1, len(cells) / len(distinct))
        wind, y, members, readouts = Wind(seen, hours, learned), truth[rows], [], []
        for number in range(self.options.ensemble):
            parts, weight = wind.states(self.options, number), 0.5 ** (age / member(number).half_life) / repeats
            fitted = fit_ridge(np.hstack([part[rows] for part in parts]), y[:, None], weight, fold[rows], _RIDGES)
            by_fold = _read(parts, fitted.by_fold[:, :, 0].T) + fitted.fold_intercepts[:, 0]
            members.append(np.take_along_axis(by_fold, fold[..., None], axis=-1)[..., 0])
            readouts.append(np.append(fitted.weights, fitted.intercept))

        x, weight = wind.surroundings(), 0.5 ** (age / HALF_LIFE) / repeats
        networks = fit_networks(x[rows], np.minimum(y, 1), weight, fold[rows], self.options.seed)
        network = np.take_along_axis(run_networks(networks, x), fold[None], axis=0)[0]
        mean = np.clip(np.mean(members, axis=0)[rows], 0, 1)
        gain = network[rows] - mean
        share = float(np.clip(weight @ (gain * (y - mean)) / (weight @ gain**2 + 1e-9), *_NETWORK_SHARES))
        learned |= nest("network", networks) | {"readouts": np.array(readouts), "network_share": share, "at": at}
        return replace(self, learned=learned | {"past": _combine(members, network, share).astype(np.float16)})

    def _run(self, seen: Floats, at: Integers) -> Floats:
        wind = Wind(seen, _hours(seen, at), self.learned)
        readouts = enumerate(self.learned["readouts"])
        members = [_read(wind.states(self.options, number), weights[:-1]) + weights[-1] for number, weights in readouts]
        network = run_networks(unnest("network", self.learned), wind.surroundings()).mean(axis=0)
        return _combine(members, network, self.learned["network_share"])

    def _summarise(self, at: Integers, seen: Floats, combined: Floats) -> Estimates:
        speed = np.clip((seen[..., 0] - self.learned["centre"][0]) / self.learned["spread"][0], -6, 6)
        age = np.minimum(seen[..., -1] / 24, self.series.horizon / DAY + 2)  # training has rarely seen older runs
        return Estimates.summarise(at, _first_hour(at), combined[0], combined[1], speed, age)


def _read(parts: list[Floats], weights: Floats) -> Floats:
    """As if the parts were joined along their last axis, which would cost more than the product."""
    pieces = np.split(weights, np.cumsum([part.shape[-1] for part in parts[:-1]]))
    total: Floats = np.sum([part @ piece for part, piece in zip(parts, pieces, strict=True)], axis=0)
    return total


def _combine(members: Sequence[Floats], network: Floats, share: float) -> Floats:
    """(2, hour, view): the estimate, and the spread of those that make it up."""
    return np.array([(1 - share) * np.mean(members, axis=0) + share * network, np.std([*members, network], axis=0)])


def _first_hour(at: Integers) -> Integers:
    return at // HOUR - _CONTEXT_HOURS


def _hours(seen: Floats, at: Integers) -> Integers:
    return np.arange(len(seen))[:, None] + _first_hour(at)


def _scaling(speeds: Floats) -> Snapshot:
    present = np.ma.masked_invalid(speeds)
    centre, spread = present.mean(axis=0).filled(0), np.maximum(present.std(axis=0).filled(1), 0.1)
    return {"centre": centre.astype(np.float32), "spread": spread.astype(np.float32)}


def _hourly_means(history: Steps, target: Floats, hours: Integers) -> Floats:
    known, first = ~np.isnan(target), history.start // HOUR
    slots, size = history.times[known] // HOUR - first, history.end // HOUR - first + 2  # the last slot stays empty
    counts = np.bincount(slots, minlength=size)
    means = np.where(counts, np.bincount(slots, target[known], size) / np.maximum(counts, 1), np.nan)
    return means[np.where((hours >= first) & (hours - first < size), hours - first, -1)].astype(np.float32)
