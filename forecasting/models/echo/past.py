"""The history as a set of issue times to learn from."""

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.models.echo.clues import Clues, from_readings, from_weather
from forecasting.models.echo.estimates import Estimates
from forecasting.models.echo.memory import Memory, State
from forecasting.models.echo.readout import Sample, knot_shares
from forecasting.models.echo.ridge import FOLDS, HALF_LIFE, fit_ridge, folds
from forecasting.models.lags import ahead
from forecasting.readings.screen import CURTAILED, FREE, UNAVAILABLE
from forecasting.series import Series
from forecasting.steps import Steps

_RIDGES = np.geomspace(10, 1e5, 9)
_MAX_CELLS = 2_000_000  # issues times leads, for the measurement readout
_MIN_ROWS = 100


class Past:
    """Fits the measurement readout, and hands out samples of its cross-validated forecasts to the later readouts."""

    def __init__(self, series: Series, memory: Memory, history: Steps) -> None:
        self._series, self._memory, self._end = series, memory, history.end
        values, held_back = history.column(series.target) / series.scale, history.column("held_back")
        origins = np.flatnonzero(~np.isnan(values + history.column("potential")) & (held_back != CURTAILED))
        origins = origins[origins < len(history) - 1]
        if (wanted := _MAX_CELLS // series.leads) < len(origins):
            origins = np.sort(np.random.default_rng(0).choice(origins, wanted, replace=False))
        fold = folds(history.times[origins], history.end - history.start)
        by_fold = np.argsort(fold, kind="stable")
        self._origins, fold, self._in_time = origins[by_fold], fold[by_fold], np.argsort(by_fold)
        self._issued = history.times[self._origins] + series.step
        self._state = memory.split(memory.advance(None, history)[self._origins])
        self._values = np.append(np.where(held_back == CURTAILED, np.nan, values), np.full(series.leads, np.nan))
        self._unavailable = np.append(held_back == UNAVAILABLE, np.zeros(series.leads, bool))

        features, self._forecast = memory.features(self._state, self._issued), memory.fading(self._state)
        self._state = self._state._replace(neurons=self._state.neurons[:, :0])  # samples need none of them
        free = np.where(held_back == FREE, values, np.nan).astype(np.float32)
        changes = ahead(free, series.leads)[self._origins] - self._forecast
        place = np.log(np.arange(1, series.leads + 1))
        pooling = np.exp(-(((place[:, None] - place) / 0.4) ** 2))
        ridges = _RIDGES * len(origins) / (np.count_nonzero(~np.isnan(values)) * series.step / HOUR)
        fitted = fit_ridge(features, changes, self._weight(self._issued), fold, ridges, pooling)
        self.readout = {"weights": fitted.weights, "intercept": fitted.intercept}
        edges = np.searchsorted(fold, np.arange(FOLDS + 1))
        for number in range(FOLDS):
            rows = slice(edges[number], edges[number + 1])
            self._forecast[rows] += features[rows] @ fitted.by_fold[number] + fitted.fold_intercepts[number]

    def samples(self, count: int, estimates: Estimates | None = None) -> list[Sample]:
        """One for each knot; none if the first has too few rows. Weather that ends early lends its last knot."""
        rows = self._in_time
        if estimates:
            rows = rows[estimates.newest(self._issued[rows]) >= 0]
        samples: list[Sample] = []
        for share in knot_shares(self._series.leads).T:
            sample = self._sample(estimates, rows, share, count)
            if not (sample or samples):
                return []
            samples.append(sample or samples[-1])
        return samples

    def pooled_sample(self, count: int, estimates: Estimates) -> Sample | None:
        """All leads together, from the first issue time of each view."""
        views, first = np.unique(estimates.newest(self._issued[self._in_time]), return_index=True)
        return self._sample(estimates, self._in_time[first[views >= 0]], np.ones(self._series.leads), count)

    def _sample(self, estimates: Estimates | None, rows: Integers, share: Floats, count: int) -> Sample | None:
        """Up to `count` forecasts from these issue times, with leads in proportion to `share`."""
        series = self._series
        count = min(count, len(rows) * int(np.count_nonzero(share)))
        rows = rows[np.linspace(0, len(rows) - 1, count).astype(int)]
        # Steps of the golden ratio spread the leads evenly over the issue times, whatever their rhythm.
        leads = np.searchsorted(np.cumsum(share) / share.sum(), (np.arange(count) * 0.6180339887 + 0.5) % 1)
        leads = np.minimum(leads, series.leads - 1)
        keep = ~np.isnan(self._values[self._origins[rows] + 1 + leads])
        if estimates:
            times = (self._issued[rows] + series.step * leads + series.step // 2)[:, None]
            (cover,) = estimates.read((estimates.hourly.cover,), estimates.newest(self._issued[rows]), times)
            keep &= cover[:, 0] > 0.99
        rows, leads = rows[keep], leads[keep]
        if len(rows) < _MIN_ROWS:
            return None
        origins, issued = self._origins[rows], self._issued[rows]
        state = State(*(part[rows] for part in self._state))
        readings = from_readings(state, self._memory.mean, self._forecast[rows, leads][:, None])
        said = estimates and from_weather(
            estimates, estimates.newest(issued), state.recent + self._memory.mean, issued, leads[:, None], series.step
        )
        clues = Clues(series, (issued + series.step * leads)[:, None], readings, said)
        stopped = self._unavailable[origins + 1 + leads] & ~self._unavailable[origins]
        truth = self._values[origins + 1 + leads].astype(np.float32)
        return Sample(clues, truth, self._weight(issued), stopped, float(leads.mean() + 1) * series.step)

    def _weight(self, times: Integers) -> Floats:
        return (0.5 ** ((self._end - times) / HALF_LIFE)).astype(np.float32)
