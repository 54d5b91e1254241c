"""What a forecaster's saved state depends on. Levels and warning thresholds may change freely."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from forecasting.errors import WindechoError
from forecasting.models import create_model
from forecasting.models.reservoir import sample_draws
from forecasting.series import DatedCapacities, Series


@dataclass(frozen=True)
class Recipe:
    target: str
    capacity: float | None
    step: int
    horizon: int
    model: str
    options: dict[str, Any]
    draws: tuple[float, ...]  # see `sample_draws`; empty if no model was saved
    capacity_from: DatedCapacities = ()

    @classmethod
    def of(cls, series: Series, model: str, options: dict[str, Any]) -> Self:
        return cls(
            series.target,
            series.capacity,
            series.step,
            series.horizon,
            model,
            options,
            sample_draws(),
            series.capacity_from,
        )

    def check(self, series: Series, model: str, options: dict[str, Any]) -> None:
        """Raises unless state that was made by this recipe suits these settings."""
        wanted = self.of(series, model, options)
        if self.draws and not np.allclose(self.draws, wanted.draws):
            raise WindechoError("this numpy draws other random numbers, so its readouts would not fit the reservoirs")
        # An option that was added since stood at its default.
        saved = replace(self, options=asdict(create_model(model, series).options) | self.options, draws=wanted.draws)
        if changed := [f.name for f in fields(self) if getattr(saved, f.name) != getattr(wanted, f.name)]:
            raise WindechoError(f"it was made for other settings: {', '.join(changed)}")
