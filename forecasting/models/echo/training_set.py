"""The history as issue times to learn from: first for the measurement readout, then for the quantile readouts."""

from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.models.echo.features import Predictors, ReadingPredictors, WeatherPredictors
from forecasting.models.echo.measurement_reservoir import MeasurementReservoir, ReservoirState
from forecasting.models.echo.quantile_readout import TrainingRows, anchor_shares
from forecasting.models.echo.ridge import FOLDS, HALF_LIFE, fit_ridge, folds
from forecasting.models.lags import ahead
from forecasting.models.sources.estimates import WeatherEstimates
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.series import Series

_RIDGES = np.geomspace(10, 1e5, 9)  # for hourly rows
_POOLING_WIDTH = 0.4  # in log lead: leads this close share the choice of their ridge
_MIN_ROWS = 100
_GOLDEN_RATIO = 0.6180339887


@dataclass(frozen=True)
class MeasurementReadout:
    """For each lead, what to add to damped persistence."""

    weights: Floats  # (feature, lead)
    intercept: Floats  # (lead,)


class TrainingSet:
    """Fits the measurement readout. The later readouts get its out-of-fold forecasts, which err as new ones will."""

    def __init__(
        self,
        series: Series,
        reservoir: MeasurementReservoir,
        history: ScreenedSteps,
        states: Floats,
        leads: range,
        cells: int,
    ) -> None:
        """`states` are the reservoir's over the history. Up to `cells` pairs of issue time and lead are used."""
        self._series, self._reservoir, self._end, self._leads = series, reservoir, history.end, leads
        curtailed = history.states == StepState.CURTAILED
        # An origin is the last step before an issue time.
        origins = np.flatnonzero((history.has_potential & ~curtailed)[:-1])
        if (wanted := cells // len(leads)) < len(origins):
            origins = np.sort(np.random.default_rng(0).choice(origins, wanted, replace=False))
        fold = folds(history.times[origins], history.end - history.start, leads.stop * series.step)
        by_fold = np.argsort(fold, kind="stable")
        self._origins, self._in_time = origins[by_fold], np.argsort(by_fold)
        self._issued = history.times[self._origins] + series.step
        truth = np.where(curtailed, np.nan, history.readings / series.scale)
        self._truth = np.append(truth, np.full(leads.stop, np.nan))
        self._unavailable = np.append(history.states == StepState.UNAVAILABLE, np.zeros(leads.stop, bool))

        state = reservoir.split(states[self._origins])
        self.readout, self._out_of_fold = self._fit_readout(history, state, fold[by_fold])
        self._state = state._replace(neurons=state.neurons[:, :0])  # the later readouts need none of them

    def rows_by_anchor(self, count: int, estimates: WeatherEstimates | None = None) -> list[TrainingRows]:
        """One with too few rows, as beyond the weather's reach, repeats the one before. Empty if there is none."""
        issues = self._in_time
        if estimates:
            issues = issues[estimates.newest_vintage(self._issued[issues]) >= 0]
        anchors: list[TrainingRows] = []
        for share in anchor_shares(self._leads).T:
            rows = self._rows(estimates, issues, share, count)
            if not (rows or anchors):
                return []
            anchors.append(rows or anchors[-1])
        return anchors

    def rows_of_all_leads(self, count: int, estimates: WeatherEstimates) -> TrainingRows | None:
        """From the first issue time of each vintage."""
        vintages, first = np.unique(estimates.newest_vintage(self._issued[self._in_time]), return_index=True)
        return self._rows(estimates, self._in_time[first[vintages >= 0]], np.ones(len(self._leads)), count)

    def _fit_readout(
        self, history: ScreenedSteps, state: ReservoirState, fold: Integers
    ) -> tuple[MeasurementReadout, Floats]:
        """Also gives (issue, lead): each forecast from the weights that were fitted without its fold."""
        series, leads = self._series, np.array(self._leads)
        features, forecast = (
            self._reservoir.features(state, self._issued),
            self._reservoir.damped_persistence(state, leads),
        )
        free = (history.free_readings / series.scale).astype(np.float32)
        residuals = ahead(free, self._leads.stop)[self._origins, self._leads.start :] - forecast
        log_lead = np.log(leads + 1)
        pooling = np.exp(-(((log_lead[:, None] - log_lead) / _POOLING_WIDTH) ** 2))
        ridges = _RIDGES * len(fold) / (np.count_nonzero(history.has_reading) * series.step / HOUR)
        ridge = fit_ridge(features, residuals, self._weight(self._issued), fold, ridges, pooling)
        edges = np.searchsorted(fold, np.arange(FOLDS + 1))
        for number in range(FOLDS):
            rows = slice(edges[number], edges[number + 1])
            forecast[rows] += features[rows] @ ridge.by_fold[number] + ridge.fold_intercepts[number]
        return MeasurementReadout(ridge.weights, ridge.intercept), forecast

    def _rows(
        self, estimates: WeatherEstimates | None, issues: Integers, share: Floats, count: int
    ) -> TrainingRows | None:
        """Up to `count` forecasts from these issue times, with leads in proportion to `share`."""
        step, mean = self._series.step, self._reservoir.target_mean
        count = min(count, len(issues) * int(np.count_nonzero(share)))
        issues = issues[np.linspace(0, len(issues) - 1, count).astype(int)]
        # Steps of the golden ratio spread the leads evenly over the issue times, whatever their rhythm.
        leads = np.searchsorted(np.cumsum(share) / share.sum(), (np.arange(count) * _GOLDEN_RATIO + 0.5) % 1)
        leads = self._leads.start + np.minimum(leads, len(share) - 1)
        keep = ~np.isnan(self._truth[self._origins[issues] + 1 + leads])
        if estimates:
            issued = self._issued[issues]
            middles = (issued + step * leads + step // 2)[:, None]
            channels = (estimates.hourly.reach, estimates.hourly.weight)
            reach, weight = estimates.interpolate(channels, estimates.newest_vintage(issued), middles)
            keep &= (reach[:, 0] > 0.99) & (weight[:, 0] > 0.5)  # the readouts are only asked where the weather counts
        issues, leads = issues[keep], leads[keep]
        if len(issues) < _MIN_ROWS:
            return None

        origins, issued = self._origins[issues], self._issued[issues]
        state = ReservoirState(*(part[issues] for part in self._state))
        readings = ReadingPredictors.of(state, mean, self._out_of_fold[issues, leads - self._leads.start, None])
        weather = estimates and WeatherPredictors.of(
            estimates, estimates.newest_vintage(issued), state.lags + mean, issued, leads[:, None], step
        )
        return TrainingRows(
            Predictors(self._series, (issued + step * leads)[:, None], readings, weather),
            truth=self._truth[origins + 1 + leads].astype(np.float32),
            weight=self._weight(issued),
            new_stop=self._unavailable[origins + 1 + leads] & ~self._unavailable[origins],
            lead=float(leads.mean() + 1) * step,
        )

    def _weight(self, times: Integers) -> Floats:
        return (0.5 ** ((self._end - times) / HALF_LIFE)).astype(np.float32)
