"""The costly parts of consecutive cycles, done at once for a backtest.

Screening and the reservoir never look ahead, and each issue time has its own vintage of the weather, so each cycle can
take its share of the whole. That holds only while no reading is late or changes.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from forecasting.arrays import Floats
from forecasting.issuing.panel import Distribution, Panel
from forecasting.readings.screened import ScreenedSteps
from forecasting.readings.sizes import at_first_size
from forecasting.site_state import Origin
from forecasting.weather import Weather


@dataclass(frozen=True)
class Batch:
    screened: ScreenedSteps
    settled: int
    states: Floats | None  # the model's, after each step from `settled` on
    distributions: dict[int, Distribution]  # by issue time, from a reading that has just ended

    @classmethod
    def of(
        cls, panel: Panel, screened: ScreenedSteps, settled: int, state: Floats | None, first: int, weather: Weather
    ) -> Self:
        """For the issue times from `first` to the steps' end. `state` is the model's at `settled`."""
        steps = at_first_size(screened.between(settled, screened.end), panel.series)
        states, ends = panel.model.advance(state, steps) if panel.model else None, steps.times + steps.step
        origins = [
            Origin(int(ends[row]), float(steps.potential[row]), None if states is None else states[row])
            for row in np.flatnonzero(ends >= first)
        ]
        found = panel.distributions(origins, 0, weather)
        return cls(screened, settled, states, {origin.end: each for origin, each in zip(origins, found, strict=True)})

    def advance(self, _: Floats | None, steps: ScreenedSteps) -> Floats:
        """As the model's own."""
        assert self.states is not None
        return self.states[(steps.start - self.settled) // steps.step :][: len(steps)]
