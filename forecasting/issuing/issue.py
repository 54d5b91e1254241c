"""From a model's quantiles to an issued forecast: calibrated, limited and summarised."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.forecast import Forecast, Limit
from forecasting.issuing.limits import Output, during, under_limits
from forecasting.issuing.stops import Stop, with_stop
from forecasting.issuing.trajectories import warnings
from forecasting.models.base import LEVELS, MEDIAN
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
    stop: Stop | None = None  # `quantiles` leave it out
    stop_chance: Floats | None = None  # that it lasts into each lead
    source_weights: dict[str, float] = field(default_factory=dict)


def issue(
    raw: RawForecast, series: Series, calibration: Calibration, limits: Sequence[Limit] = (), cap: Floats | None = None
) -> tuple[Forecast, Floats]:
    """Also gives its quantiles at LEVELS. `cap` is the most that each lead can give, in MW, if not the capacity."""
    starts = raw.issued + series.step * np.arange(series.leads)
    sizes, ceilings, basis = series.size_at(starts)[:, None], series.ceiling_at(starts), raw.basis
    quantiles = running = calibration.apply(raw.quantiles, raw.basis)
    if raw.stop and raw.stop_chance is not None:
        quantiles = with_stop(running, raw.stop_chance, raw.stop, series.ceiling)
        basis = np.where(raw.stop_chance > _STOP_MATTERS, Basis.HELD_BACK, basis)
    table = np.hstack([quantiles, at_levels(quantiles, series.levels, series.ceiling)])
    draws, cap = even_draws(quantiles, series.ceiling), ceilings if cap is None else cap
    if (resized := (sizes != 1).any()) or (cap < ceilings).any():
        table, draws = (np.minimum(each * sizes, cap[:, None]) for each in (table, draws))

    def summary(output: Output) -> Forecast:
        paths, errors = raw.rank_template, output.draws - output.quantiles[:, [MEDIAN]]
        at_first_size = output.draws / sizes if resized else output.draws
        return Forecast(
            series=series,
            issued=raw.issued,
            model=raw.model,
            quantiles=output.quantiles[:, len(LEVELS) :],
            mean=output.mean,
            potential=np.minimum(np.maximum(raw.potential, running[:, MEDIAN]) * sizes[:, 0], ceilings),
            reference=raw.reference * sizes[:, 0],
            expected_error=np.abs(errors, out=errors).mean(axis=1),
            warnings={} if paths is None else warnings(series, at_first_size, paths, raw.last),
            basis=np.where(output.ceilings < 0.999 * ceilings, Basis.HELD_BACK, basis),
            cap=output.ceilings,
            error_memory=raw.error_memory,
            source_weights=raw.source_weights,
        )

    output = Output(table, draws, np.minimum(draws.mean(axis=1), cap), cap)  # a sum's rounding may pass the cap
    forecast = summary(output)
    if series.target == "power" and (limits := during(limits, raw.issued, raw.issued + series.horizon)):
        output = under_limits(output, starts, series.step, limits)
        forecast = replace(summary(output), limits=limits, unlimited=forecast)
    return forecast, output.quantiles[:, : len(LEVELS)]
