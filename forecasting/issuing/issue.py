"""From a model's quantiles to an issued forecast: calibrated, capped, summarised and entered in the record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.forecast import Forecast, Limit
from forecasting.issuing.limits import allowed_power
from forecasting.issuing.trajectories import warnings
from forecasting.models.base import MEDIAN
from forecasting.models.quantiles import at_levels, even_draws
from forecasting.scoring.track_record import TrackRecord
from forecasting.series import Series


@dataclass(frozen=True)
class RawForecast:
    issued: int
    model: str
    quantiles: Floats  # (lead, level of LEVELS), not calibrated
    basis: Integers
    reference: Floats
    potential: Floats
    last: float  # the newest reading, or NaN if it is stale


def issue(
    raw: RawForecast, series: Series, record: TrackRecord, rank_template: Integers, limits: Sequence[Limit]
) -> Forecast:
    free = record.calibration.apply(raw.quantiles, raw.basis)
    starts = raw.issued + series.step * np.arange(series.leads)
    caps = allowed_power(series, starts, limits)[:, None]
    quantiles, draws = np.minimum(free, caps), np.minimum(even_draws(free, series.ceiling), caps)
    forecast = Forecast(
        series=series,
        issued=raw.issued,
        model=raw.model,
        quantiles=np.minimum(at_levels(free, series.levels, series.ceiling), caps),
        mean=draws.mean(axis=1),
        potential=np.clip(raw.potential, free[:, MEDIAN], series.ceiling),
        reference=raw.reference,
        expected_error=np.abs(draws - quantiles[:, [MEDIAN]]).mean(axis=1),
        warnings=warnings(series, draws, rank_template, raw.last),
        basis=raw.basis,
    )
    record.add(forecast, quantiles, np.where(caps[:, 0] < series.ceiling, np.nan, raw.basis))
    return forecast
