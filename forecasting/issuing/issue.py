"""From a model's quantiles to an issued forecast: calibrated, capped and summarised."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.forecast import Forecast, Limit
from forecasting.issuing.limits import limited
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
    stop: Stop | None = None  # `quantiles` leave it out
    stop_chance: Floats | None = None  # that it lasts into each lead
    source_weights: dict[str, float] = field(default_factory=dict)


def issue(
    raw: RawForecast,
    series: Series,
    calibration: Calibration,
    limits: Sequence[Limit],
    cap: Floats | None = None,
) -> tuple[Forecast, Floats]:
    """Also gives its quantiles at LEVELS. `cap` is the most that each lead can give besides the limits, in MW."""
    starts = raw.issued + series.step * np.arange(series.leads)
    sizes, ceilings = series.size_at(starts), series.ceiling_at(starts)
    unlimited = running = calibration.apply(raw.quantiles, raw.basis)
    held_back = np.zeros(series.leads, bool)
    if raw.stop and raw.stop_chance is not None:
        unlimited = with_stop(running, raw.stop_chance, raw.stop, series.ceiling)
        held_back = raw.stop_chance > _STOP_MATTERS
    cap = limited(ceilings if cap is None else cap, starts, series.step, limits)
    held_back |= cap < 0.999 * ceilings

    plain = not limits and (sizes == 1).all() and (cap >= series.ceiling).all()

    def real(values: Floats) -> Floats:
        if plain:
            return values
        return np.minimum(limited(values * sizes[:, None], starts, series.step, limits), cap[:, None])

    quantiles, draws = real(unlimited), real(even_draws(unlimited, series.ceiling))
    paths = raw.rank_template
    chances = {} if paths is None else warnings(series, draws if plain else draws / sizes[:, None], paths, raw.last)
    mean = np.minimum(draws.mean(axis=1), cap)  # a sum's rounding may pass it
    draws -= quantiles[:, [MEDIAN]]  # in place: a new array of this size costs more than the arithmetic
    forecast = Forecast(
        series=series,
        issued=raw.issued,
        model=raw.model,
        quantiles=real(at_levels(unlimited, series.levels, series.ceiling)),
        mean=mean,
        potential=np.minimum(np.maximum(raw.potential, running[:, MEDIAN]) * sizes, ceilings),
        reference=raw.reference * sizes,
        expected_error=np.abs(draws, out=draws).mean(axis=1),
        warnings=chances,
        basis=np.where(held_back, Basis.HELD_BACK, raw.basis),
        cap=cap,
        source_weights=raw.source_weights,
    )
    return forecast, quantiles
