"""From a model's quantiles to an issued forecast: calibrated and summarised."""

from dataclasses import dataclass, field

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.forecast import Forecast
from forecasting.issuing.stops import Stop, with_stop
from forecasting.issuing.trajectories import warnings
from forecasting.models.base import MEDIAN
from forecasting.models.quantiles import at_levels, even_draws
from forecasting.scoring.calibration import Basis, Calibration
from forecasting.series import Series

_STOP_MATTERS = 0.05  # above this chance, a miss says more about the stop than about the bands


@dataclass(frozen=True)
class RawForecast:
    """Values are at the farm's first size."""

    issued: int
    model: str
    quantiles: Floats  # (lead, level of LEVELS), not calibrated
    basis: Integers
    reference: Floats
    potential: Floats
    last: float  # the newest reading, or NaN if it is stale
    rank_template: Integers | None  # None if there is too little to warn of anything
    error_memory: int
    cap: Floats | None = None  # the most that each lead can give, in real MW, if not the capacity
    stop: Stop | None = None  # `quantiles` leave it out
    stop_chance: Floats | None = None  # that it lasts into each lead
    source_weights: dict[str, float] = field(default_factory=dict)


def issue(raw: RawForecast, series: Series, calibration: Calibration) -> tuple[Forecast, Floats]:
    """Without limits. Also gives its quantiles at LEVELS."""
    starts = raw.issued + series.step * np.arange(series.leads)
    sizes, ceilings = series.size_at(starts), series.ceiling_at(starts)
    cap = ceilings if raw.cap is None else np.minimum(raw.cap, ceilings)
    held_back = cap < 0.999 * ceilings
    quantiles = running = calibration.apply(raw.quantiles, raw.basis)
    if raw.stop and raw.stop_chance is not None:
        quantiles = with_stop(running, raw.stop_chance, raw.stop, series.ceiling)
        held_back |= raw.stop_chance > _STOP_MATTERS
    asked, draws = at_levels(quantiles, series.levels, series.ceiling), even_draws(quantiles, series.ceiling)
    if (resized := (sizes != 1).any()) or raw.cap is not None:
        quantiles, asked, draws = (np.minimum(each.T * sizes, cap).T for each in (quantiles, asked, draws))

    paths = raw.rank_template
    chances = {} if paths is None else warnings(series, draws / sizes[:, None] if resized else draws, paths, raw.last)
    mean = np.minimum(draws.mean(axis=1), cap)  # a sum's rounding may pass it
    draws -= quantiles[:, [MEDIAN]]  # in place: a new array of this size costs more than the arithmetic
    forecast = Forecast(
        series=series,
        issued=raw.issued,
        model=raw.model,
        quantiles=asked,
        mean=mean,
        potential=np.minimum(np.maximum(raw.potential, running[:, MEDIAN]) * sizes, ceilings),
        reference=raw.reference * sizes,
        expected_error=np.abs(draws, out=draws).mean(axis=1),
        warnings=chances,
        basis=np.where(held_back, Basis.HELD_BACK, raw.basis),
        cap=cap,
        error_memory=raw.error_memory,
        source_weights=raw.source_weights,
    )
    return forecast, quantiles
