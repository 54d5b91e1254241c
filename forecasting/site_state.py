"""What a site's steps so far say about the next ones."""

from dataclasses import dataclass, field

import numpy as np

from forecasting.arrays import Floats
from forecasting.hazards.turbines import TurbineSpells
from forecasting.models.states import Advance
from forecasting.readings.faults import METER_OFFSET
from forecasting.readings.ice import IceSpell
from forecasting.readings.screened import Reading, ScreenedSteps
from forecasting.readings.spells import spell_start
from forecasting.readings.standstill import Standstill, follow_standstill
from forecasting.readings.wrong_unit import UNIT_FLAG, unit_signs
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
    turbines: TurbineSpells = field(default_factory=TurbineSpells)
    ice: IceSpell = field(default_factory=IceSpell)
    wrong_unit_since: int | None = None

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
        reading, wrong_unit = steps.newest_reading() or self.reading, self.wrong_unit_since
        if series.target == "power" and (wrong_unit or UNIT_FLAG in steps.flags):
            wrong_unit = spell_start(wrong_unit, unit_signs(steps, series.ceiling), steps.times)
        spells = self.turbines.after(steps), self.ice.after(steps), wrong_unit
        return SiteState(_row(states, -1), origin, reading, standstill, last_two, *spells)


def _row(states: Floats | None, row: int) -> Floats | None:
    return None if states is None else states[row].copy()  # a view would keep all the states in memory
