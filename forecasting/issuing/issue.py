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
from forecasting.scoring.record import Record
from forecasting.series import Series


@dataclass(frozen=True)
class Outlook:
    issued: int
    model: str
    quantiles: Floats  # (lead, level of LEVELS), not calibrated
    basis: Integers
    reference: Floats
    potential: Floats
    last: float  # the newest reading, or NaN if it is stale


def issue(outlook: Outlook, series: Series, record: Record, order: Integers, limits: Sequence[Limit]) -> Forecast:
    free = record.calibration.apply(outlook.quantiles, outlook.basis)
    starts = outlook.issued + series.step * np.arange(series.leads)
    caps = allowed_power(series, starts, limits)[:, None]
    quantiles, draws = np.minimum(free, caps), np.minimum(even_draws(free, series.ceiling), caps)
    forecast = Forecast(
        series=series,
        issued=outlook.issued,
        model=outlook.model,
        quantiles=np.minimum(at_levels(free, series.levels, series.ceiling), caps),
        mean=draws.mean(axis=1),
        potential=np.clip(outlook.potential, free[:, MEDIAN], series.ceiling),
        reference=outlook.reference,
        expected_error=np.abs(draws - quantiles[:, [MEDIAN]]).mean(axis=1),
        warnings=warnings(series, draws, order, outlook.last),
        basis=outlook.basis,
    )
    record.add(forecast, quantiles, np.where(caps[:, 0] < series.ceiling, np.nan, outlook.basis))
    return forecast
