"""The history as past forecasts and their outcomes, for the quantile readouts to learn from."""

from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.models.echo.features import Predictors, ReadingPredictors, WeatherPredictors, recent_errors
from forecasting.models.echo.measurement_readout import fit_measurement_readout
from forecasting.models.echo.measurement_reservoir import MeasurementReservoir, ReservoirState
from forecasting.models.echo.quantile_readout import TrainingRows, anchor_shares
from forecasting.models.echo.ridge import HALF_LIFE
from forecasting.models.sources.estimates import WeatherEstimates
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.series import Series

_MIN_ROWS = 100
_GOLDEN_RATIO = 0.6180339887


class _Issues(NamedTuple):
    """Some of the issue times, with what all their leads share."""

    numbers: Integers  # among the origins
    estimates: WeatherEstimates | None = None
    errors: Floats = np.empty(0)  # (issue, each of `recent_errors`)


class TrainingSet:
    """Fits the measurement readout. The later readouts get its out-of-fold forecasts, which err as new ones will."""

    def __init__(
        self,
        series: Series,
        reservoir: MeasurementReservoir,
        history: ScreenedSteps,
        origins: Integers,
        state: ReservoirState,
        leads: range,
    ) -> None:
        """`origins` are the steps before the issue times, ascending, and `state` is the reservoir's after them."""
        self._series, self._end, self._leads = series, history.end, leads
        self._origins, self._issued = origins, history.times[origins] + series.step
        curtailed = history.states == StepState.CURTAILED
        truth = np.where(curtailed, np.nan, history.readings / series.scale)
        self._truth = np.append(truth, np.full(leads.stop, np.nan))
        self._unavailable = np.append(history.states == StepState.UNAVAILABLE, np.zeros(leads.stop, bool))
        self.readout, self._out_of_fold = fit_measurement_readout(series, reservoir, history, origins, state, leads)
        self._lags, self._target_mean = state.lags, reservoir.target_mean
        self._readings = ReadingPredictors.of(state, reservoir.target_mean, np.empty((len(origins), 0)))

    def rows_by_anchor(self, count: int, estimates: WeatherEstimates | None = None) -> list[TrainingRows]:
        """One with too few rows, as beyond the runs' end, repeats the one before. Empty if there is none."""
        numbers = np.arange(len(self._issued))
        if estimates:
            numbers = numbers[estimates.newest_vintage(self._issued) >= 0]
        issues = self._issues(_evenly(numbers, min(count, len(numbers))), estimates)
        anchors: list[TrainingRows] = []
        for share in anchor_shares(self._leads).T:
            rows = self._rows(issues, share, count)
            if not (rows or anchors):
                return []
            anchors.append(rows or anchors[-1])
        return anchors

    def rows_of_all_leads(self, count: int, estimates: WeatherEstimates) -> TrainingRows | None:
        """From the first issue time of each vintage."""
        vintages, first = np.unique(estimates.newest_vintage(self._issued), return_index=True)
        return self._rows(self._issues(first[vintages >= 0], estimates), np.ones(len(self._leads)), count)

    def _issues(self, numbers: Integers, estimates: WeatherEstimates | None) -> _Issues:
        if not estimates:
            return _Issues(numbers)
        issued, lags = self._issued[numbers], self._lags[numbers] + self._target_mean
        errors, size = recent_errors(estimates, estimates.newest_vintage(issued), lags, issued, self._series.step)
        return _Issues(numbers, estimates, np.hstack([*errors, size]))

    def _rows(self, given: _Issues, share: Floats, count: int) -> TrainingRows | None:
        """Up to `count` forecasts from these issue times, with leads in proportion to `share`."""
        step, estimates = self._series.step, given.estimates
        count = min(count, len(given.numbers) * int(np.count_nonzero(share)))
        places = _evenly(np.arange(len(given.numbers)), count)
        issues = given.numbers[places]
        # Steps of the golden ratio spread the leads evenly over the issue times, whatever their rhythm.
        leads = np.searchsorted(np.cumsum(share) / share.sum(), (np.arange(count) * _GOLDEN_RATIO + 0.5) % 1)
        leads = self._leads.start + np.minimum(leads, len(share) - 1)
        keep = ~np.isnan(self._truth[self._origins[issues] + 1 + leads])
        if estimates:
            issued = self._issued[issues]
            middles = (issued + step * leads + step // 2)[:, None]
            channels = (estimates.hourly.presence, estimates.hourly.weight)
            presence, weight = estimates.interpolate(channels, estimates.newest_vintage(issued), middles)
            keep &= (presence[:, 0] > 0.99) & (weight[:, 0] > 0.5)  # where the weather counts
        places, issues, leads = places[keep], issues[keep], leads[keep]
        if len(issues) < _MIN_ROWS:
            return None

        origins, issued = self._origins[issues], self._issued[issues]
        times, weather = (issued + step * leads)[:, None], None
        readings = ReadingPredictors(*(part[issues] for part in self._readings))
        readings = readings._replace(forecast=self._out_of_fold.at(issues, leads)[:, None])
        if estimates:
            *errors, size = given.errors[places].T[..., None]
            weather = WeatherPredictors(estimates.at_steps(estimates.newest_vintage(issued), times, step), errors, size)
        return TrainingRows(
            Predictors(self._series, times, readings, weather),
            truth=self._truth[origins + 1 + leads].astype(np.float32),
            weight=(0.5 ** ((self._end - issued) / HALF_LIFE)).astype(np.float32),
            new_stop=self._unavailable[origins + 1 + leads] & ~self._unavailable[origins],
            lead=float(leads.mean() + 1) * step,
        )


def _evenly(values: Integers, count: int) -> Integers:
    """So many of them, in order. Some repeat if there are fewer."""
    return np.asarray(values[np.linspace(0, len(values) - 1, count).astype(int)])
