"""A site's experts: those of its model or else the generic one, and the climate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.forecast import FALLBACK
from forecasting.models.base import STALE, Model
from forecasting.models.combiner import FULL_HISTORY, Expert, Experts, combine, freshness, within_leads
from forecasting.models.fallback import Fallback
from forecasting.models.sources.generic_bands import generic_experts
from forecasting.models.sources.shared_estimates import SharedEstimates
from forecasting.models.states import Advance
from forecasting.scoring.calibration import Basis
from forecasting.series import Series
from forecasting.site_state import Origin
from forecasting.weather import Weather


class Distribution(NamedTuple):
    model: str  # as the forecast names it
    quantiles: Floats  # (lead, level of LEVELS), not calibrated
    basis: Integers
    source_weights: dict[str, float]


@dataclass(frozen=True)
class Panel:
    series: Series
    model_name: str
    model: Model[Any] | None
    fallback: Fallback
    generic_estimates: SharedEstimates

    @property
    def advance(self) -> Advance | None:
        return self.model.advance if self.model else None

    def distributions(
        self, origins: Sequence[Origin], age: int, weather: Weather, model_knows_best: bool = False
    ) -> list[Distribution]:
        """Of the forecasts issued `age` after each origin. If `model_knows_best`, its youth is not held against it."""
        series, leads = self.series, np.arange(self.series.leads) + age // self.series.step  # counted from the origin
        ends, last = np.array([origin.end for origin in origins]), np.array([origin.potential for origin in origins])
        if self.model:
            experts = self.model.experts(np.array([origin.model_state for origin in origins]), ends, age, weather)
        else:
            experts = generic_experts(series, self.generic_estimates.known_at(weather, ends + age), last, age)
        climate = partial(self.fallback.predict, ends + age, last, age // series.step)
        evidence = experts.evidence._replace(history=FULL_HISTORY) if model_knows_best else experts.evidence
        quantiles, by_weather = combine(
            series, Experts({**experts.quantiles, Expert.CLIMATE: climate}, evidence), leads
        )
        by_model, fresh = within_leads(evidence.longest_lead, (leads + 1) * series.step), freshness(series, leads)
        if not (finite := np.asarray(np.isfinite(quantiles).all(axis=(1, 2)))).all():
            quantiles, by_weather = np.where(finite[:, None, None], quantiles, climate()), by_weather * finite[:, None]

        alone, both = (Basis.READINGS, Basis.BOTH) if age <= STALE else (Basis.LATE_READINGS, Basis.LATE_BOTH)
        without = np.where((by_model > 0.5) & finite[:, None], alone, Basis.FALLBACK)
        basis, found = np.where(by_weather > 0.5, np.where(fresh > 0.5, both, Basis.WEATHER), without), []
        for row, with_weather in enumerate(map(np.any, by_weather)):
            name = self.model_name if self.model and finite[row] and (with_weather or by_model.any()) else FALLBACK
            suffix = "" if not with_weather else "+weather" if fresh.any() else "+weather-only"
            sources = experts.source_weights[row] if with_weather else {}
            found.append(Distribution(name + suffix, quantiles[row], basis[row], sources))
        return found
