"""Ice on the blades, from power, wind speed and temperature, after the ice loss method of IEA Wind Task 19.

As there, the rotor is the detector: output that stays under the tenth percentile of the ice-free power curve in frost
is ice, and so is a stop that follows. A stop from normal output is not. It is applied to the turbines that run, as one.
"""

from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats, Mask
from forecasting.durations import HOUR
from forecasting.readings.faults import METER_OFFSET
from forecasting.readings.power_curve import PowerCurve
from forecasting.readings.quantities import kind_of
from forecasting.readings.spells import held, run_lengths, spell_start
from forecasting.steps import Steps

ICE = "ice"  # a column: 1 where it shows, 0 where the output is normal, and NaN where nothing tells...
_OTHER_CAUSE = -1  # ...or this, where the output is as low in warm air
ICE_FREE = 3.0  # C: above this, readings make the reference curve
_HOLDS_FOR = 6 * HOUR  # in the screening, which may look back only a day in all
_TELLING = 0.1  # of the curve's top: in less wind, iced blades do no worse than clean ones
_DRY = 70  # % of humidity, in which no ice forms
_LEAST_LOSS = 0.1


def temperature_of(steps: Steps) -> Floats:
    """The lowest of the site's own."""
    own = [values for name, values in steps.columns.items() if kind_of(name) == "temperature"]
    return np.asarray(np.fmin.reduce(own)) if own else np.full(len(steps), np.nan)


def find_ice(steps: Steps, speed: Floats, curve: PowerCurve, explained: Mask) -> tuple[Floats | None, Mask]:
    """The column ICE, if anything could show it, and the steps that lose output to it.

    Those that are `explained` say nothing of ice.
    """
    if curve.tenth is None or not any(kind_of(name) == "temperature" for name in steps.columns):
        return None, np.zeros(len(steps), bool)
    power, temperature, expected = steps.column("power"), temperature_of(steps), curve.expected(speed)
    tenth = np.minimum(curve.tenth_at(speed), (1 - _LEAST_LOSS) * expected)
    telling = (expected >= _TELLING * curve.power[-1]) & ~np.isnan(power) & ~explained
    low, normal = telling & (power < tenth), telling & (power >= tenth)
    # One step in ten is low with no ice, so a spell begins twice as far under the curve. Exactly 0 C may be a code.
    far_too_low = low & (power < 2 * tenth - expected)
    freezing = (temperature < 0) & ~(steps.column("humidity") < _DRY) & (power > METER_OFFSET * curve.power[-1])
    cold, warm = (
        run_lengths(far_too_low & air) >= _onset_steps(steps.step) for air in (freezing, temperature > ICE_FREE)
    )
    signs = np.select([run_lengths(normal) >= 2, cold, warm], [0, 1, _OTHER_CAUSE], np.nan)
    return signs, low & (held(signs, _HOLDS_FOR // steps.step) == 1)


def iced_steps(screened: Steps) -> Mask:
    """With hindsight: each spell whole, however long, and from the first of the steps that showed it."""
    iced = held(_told_apart(screened.column(ICE), False)[0], len(screened)) == 1
    return np.asarray(held(np.where(iced, 1, np.nan)[::-1], _onset_steps(screened.step) - 1)[::-1] == 1)


@dataclass(frozen=True)
class IceSpell:
    """After some step."""

    since: int | None = None
    has_other_cause: bool = False  # the output was low before the frost came, and still is

    def after(self, screened: Steps) -> "IceSpell":
        if ICE not in screened.columns:
            return self
        signs, other_cause = _told_apart(screened.columns[ICE], self.has_other_cause)
        return IceSpell(spell_start(self.since, signs, screened.times), other_cause)


def _told_apart(signs: Floats, other_cause: bool) -> tuple[Floats, bool]:
    """As in `spells`, and whether another cause goes on after them. `other_cause` went on before."""
    other = held(np.append(-float(other_cause), np.where(signs == 1, np.nan, signs)), len(signs)) == _OTHER_CAUSE
    return np.where(other[1:], 0, signs), bool(other[-1])


def _onset_steps(step: int) -> int:
    """Task 19 asks for 30 minutes. A farm's wakes keep it under its curve for longer than that, with no ice."""
    return max(2 * HOUR // step, 3)
