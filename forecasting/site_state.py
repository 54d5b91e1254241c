"""What a site's steps so far say about the next ones."""

from dataclasses import dataclass, field

import numpy as np

from forecasting.arrays import Floats
from forecasting.models.states import Advance
from forecasting.readings.faults import METER_OFFSET
from forecasting.readings.screened import Reading, ScreenedSteps
from forecasting.readings.standstill import Standstill, follow_standstill
from forecasting.series import Series


@dataclass(frozen=True)
class Origin:
    """The newest step whose potential is known. A forecast starts from it, however old it is."""

    end: int
    potential: float
    model_state: Floats | None


@dataclass(frozen=True)
class SiteState:
    """Values are at the farm's first size."""

    model_state: Floats | None = None
    origin: Origin | None = None
    reading: Reading | None = None  # the newest
    standstill: Standstill | None = None
    last_two: Floats = field(default_factory=lambda: np.full(2, np.nan))  # the readings of the last two steps

    def after(self, steps: ScreenedSteps, series: Series, advance: Advance | None) -> "SiteState":
        if not len(steps):
            return self
        states, origin, standstill = advance(self.model_state, steps) if advance else None, self.origin, None
        known = steps.has_potential
        if series.target == "power":
            last = self.reading.value if self.reading else np.nan
            may_stand = self.standstill or not (steps.readings > METER_OFFSET * series.ceiling).all()
            if may_stand and (
                standstill := follow_standstill(self.standstill, self.last_two, last, steps, series.ceiling)
            ):
                known &= ~standstill.hides_wind(steps)
        if known.any():
            row = int(np.flatnonzero(known)[-1])
            origin = Origin(steps.start + (row + 1) * steps.step, float(steps.potential[row]), _row(states, row))
        last_two = np.append(self.last_two, steps.readings[-2:])[-2:]
        return SiteState(_row(states, -1), origin, steps.newest_reading() or self.reading, standstill, last_two)


def _row(states: Floats | None, row: int) -> Floats | None:
    return None if states is None else states[row].copy()  # a view would keep all the states in memory
