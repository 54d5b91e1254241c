"""From a model's quantiles to an issued forecast: calibrated and summarised."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.forecast import Forecast
from forecasting.hazards.hindrance import Hindrance
from forecasting.incidents import Incident
from forecasting.issuing.trajectories import warnings, within_windows
from forecasting.models.base import MEDIAN
from forecasting.models.quantiles import at_levels, even_draws
from forecasting.scoring.calibration import Basis, Calibration
from forecasting.series import Series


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
    source_weights: dict[str, float] = field(default_factory=dict)
    hindrances: Sequence[tuple[Basis, Hindrance]] = ()  # `quantiles` leave them out
    available: Floats | None = None  # the share of the capacity that can run in each lead, if not all
    above_cut_out: Floats | None = None  # the chance of such wind in each lead, if the target is power
    incidents: tuple[Incident, ...] = ()


def issue(raw: RawForecast, series: Series, calibration: Calibration) -> tuple[Forecast, Floats]:
    """Without limits. Also gives its quantiles at LEVELS."""
    starts = raw.issued + series.step * np.arange(series.leads)
    sizes, ceilings = series.size_at(starts), series.ceiling_at(starts)
    cap = ceilings if raw.cap is None else np.minimum(raw.cap, ceilings)
    quantiles = running = calibration.apply(raw.quantiles, raw.basis)
    basis = raw.basis
    for cause, hindrance in raw.hindrances:
        quantiles, basis = hindrance.mixed_into(quantiles, series.ceiling), np.where(hindrance.matters, cause, basis)
    asked, draws = at_levels(quantiles, series.levels, series.ceiling), even_draws(quantiles, series.ceiling)
    if (resized := (sizes != 1).any()) or raw.cap is not None:
        quantiles, asked, draws = (np.minimum(each.T * sizes, cap).T for each in (quantiles, asked, draws))

    paths = raw.rank_template
    chances = {} if paths is None else warnings(series, draws / sizes[:, None] if resized else draws, paths, raw.last)
    if chances and raw.above_cut_out is not None:
        chances |= within_windows(series, "cut_out", raw.above_cut_out)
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
        basis=np.where(cap < 0.999 * ceilings, Basis.HELD_BACK, basis),
        cap=cap,
        error_memory=raw.error_memory,
        source_weights=raw.source_weights,
        incidents=raw.incidents,
        available=None if raw.available is None else raw.available * ceilings,
    )
    return forecast, quantiles
