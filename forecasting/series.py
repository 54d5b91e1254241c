"""What is forecast, how far ahead, and at which quantile levels."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, MINUTE, format_duration
from forecasting.errors import WindechoError

Target = Literal["power", "wind_speed"]
DatedCapacities = tuple[tuple[int, float], ...]  # from this time on, this many MW
TurbineCurve = tuple[tuple[float, float], ...]  # at this speed in m/s, this much power in any unit
STANDARD_LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
STEPS = tuple(minutes * MINUTE for minutes in (5, 10, 12, 15, 20, 30, 60))  # every one that a series can have
MAX_HORIZON = 240 * HOUR
MAX_LEVELS = 200
MAX_SPEED = 75.0  # m/s: no mean over a step is higher
_LOWEST_CUT_OUT, _HIGHEST_CUT_OUT = 12.0, 45.0  # m/s


@dataclass(frozen=True)
class Series:
    target: Target = "power"
    capacity: float | None = None  # MW; wind speed needs none
    step: int = 30 * MINUTE
    horizon: int = DAY
    levels: tuple[float, ...] = STANDARD_LEVELS  # the standard ones are always added
    ramp_share: float = 0.3  # of capacity
    ramp_window: int = 3 * HOUR
    cut_out: float = 25.0  # m/s
    capacity_from: DatedCapacities = ()  # `capacity` holds before the first
    power_curve: TurbineCurve = ()  # where a new site starts from; a generic one if empty
    cut_out_is_stated: bool = False  # a `cut_out` of 25 m/s is the turbines' own, and not only the default

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", tuple(sorted({*STANDARD_LEVELS, *(round(x, 6) for x in self.levels)})))
        object.__setattr__(self, "capacity_from", tuple(sorted((int(t), mw) for t, mw in self.capacity_from)))
        object.__setattr__(self, "power_curve", _checked_curve(self.power_curve))
        step, horizon = format_duration(self.step), format_duration(self.horizon)
        if self.target not in ("power", "wind_speed"):
            raise WindechoError(f'unknown target "{self.target}". Use power or wind_speed')
        if self.target == "power" and self.capacity is None:
            raise WindechoError("a power forecast needs the farm's capacity in MW, such as 31.5")
        if self.capacity_from and self.capacity is None:
            raise WindechoError("a capacity from a date needs the capacity before that date too")
        for capacity in (self.capacity, *dict(self.capacity_from).values()):
            if capacity is not None and not 0 < capacity < math.inf:
                raise WindechoError(f"capacity is {capacity:g}, but must be above 0 MW")
        if self.step not in STEPS:
            raise WindechoError(f"a step of {step} is not supported. Use 5min, 10min, 12min, 15min, 20min, 30min or 1h")
        if not self.step <= self.horizon <= MAX_HORIZON or self.horizon % self.step:
            raise WindechoError(f"a horizon of {horizon} is not supported. Use whole steps of {step}, up to 240h")
        if len(self.levels) > MAX_LEVELS or not all(0 < level < 1 for level in self.levels):
            raise WindechoError(f"quantile levels must lie between 0 and 1, such as 0.05; at most {MAX_LEVELS} of them")
        if not 0 < self.ramp_share <= 1 or not self.step <= self.ramp_window <= DAY:
            raise WindechoError("a ramp is a share of capacity between 0 and 1, within a window from one step to 24h")

    @property
    def leads(self) -> int:
        return self.horizon // self.step

    @property
    def ceiling(self) -> float:
        """The highest value the target can take, at the first capacity. Models work at that size: see `size_at`."""
        return self.capacity if self.target == "power" and self.capacity else MAX_SPEED

    @property
    def scale(self) -> float:
        """Dividing by this puts nearly all of the target's values within 0 and 1."""
        return self.ceiling if self.target == "power" else 20.0

    @property
    def unit(self) -> str:
        return "MW" if self.target == "power" else "m/s"

    @property
    def stated_cut_out(self) -> float | None:
        """m/s, by `cut_out` or else where the power curve falls to half. None if neither says that they stop."""
        if (self.cut_out_is_stated or self.cut_out != Series.cut_out) and can_cut_out_at(self.cut_out):
            return self.cut_out
        top = max((power for _, power in self.power_curve), default=0)
        for (speed, power), (next_speed, next_power) in pairwise(self.power_curve):
            if power > top / 2 >= next_power and next_speed > _LOWEST_CUT_OUT:
                return speed + min(next_speed - speed, 1) * (power - top / 2) / (power - next_power)
        return None

    @property
    def likely_cut_out(self) -> float:
        return self.stated_cut_out or Series.cut_out

    def with_cut_out(self, speed: float | None) -> "Series":
        if speed is not None and not can_cut_out_at(speed):
            raise WindechoError(f"no turbine cuts out at {speed:g} m/s. Give the speed in m/s, such as 25")
        return self if speed is None else replace(self, cut_out=speed, cut_out_is_stated=True)

    def capacity_at(self, times: Integers) -> Floats:
        return capacity_at(times, self.capacity, self.capacity_from)

    def size_at(self, times: Integers) -> Floats:
        """The target's ceiling at these times, as a multiple of `ceiling`."""
        changes = self.capacity_from and self.target == "power"
        return self.capacity_at(times) / self.ceiling if changes else np.ones(np.shape(times))

    def ceiling_at(self, times: Integers) -> Floats:
        return self.capacity_at(times) if self.target == "power" else np.full(np.shape(times), MAX_SPEED)


def _checked_curve(points: TurbineCurve) -> TurbineCurve:
    """In order of speed."""
    points = tuple(sorted((float(speed), float(power)) for speed, power in points))
    if not points:
        return ()
    speeds, powers = np.array(points).T
    if len(points) < 3 or not np.isfinite(points).all() or not np.diff(speeds).all() or powers.max() <= 0:
        raise WindechoError("a power curve needs three or more different speeds, each with a power, and some above 0")
    rated = speeds[np.argmax(powers >= 0.95 * powers.max())]
    if speeds[0] < 0 or speeds[-1] > MAX_SPEED or not 6 <= rated <= 20:
        raise WindechoError(
            f"a power curve that reaches full power at {rated:g} m/s and ends at {speeds[-1]:g} is no turbine's. "
            "Give each point as its speed in m/s, then its power"
        )
    return points


def capacity_at(times: Integers, first: float | None, dated: DatedCapacities) -> Floats:
    """In MW; NaN where it is not known."""
    capacity = np.full(np.shape(times), first or np.nan, np.float64)
    for date, megawatts in sorted(dated):
        capacity[times >= date] = megawatts or np.nan
    return capacity


def can_cut_out_at(speed: float) -> bool:
    return _LOWEST_CUT_OUT <= speed <= _HIGHEST_CUT_OUT
