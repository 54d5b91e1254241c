"""What each tidy column measures: its units, and the values it can take."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from forecasting.arrays import Floats, Mask
from forecasting.durations import DAY
from forecasting.errors import WindechoError
from forecasting.series import MAX_SPEED

# What loggers write for "no reading". 999 is not one: it is an ordinary pressure.
BAD_QUALITY = -9.99e11  # our own, in place of a value that its collector marked as bad
SENTINELS = np.array([-999, -999.9, -999.99, -9999, -9999.9, -99999, 9999, 9999.9, 99999, BAD_QUALITY])
LARGEST = 1e12  # of any reading
UNKNOWN_CAPACITY = 1e6  # MW: what power is held against where no capacity is given
NEXT_TO_NOTHING = 0.00125  # of capacity: the highest possible power, if MW are taken for kW


@dataclass(frozen=True)
class Quantity:
    units: dict[str, tuple[float, float]]  # name -> (factor, offset) that give the first, which is the tidy unit
    low: float
    high: float
    jump: float = np.inf  # from one reading to the next: a larger one is a spike

    @property
    def unit(self) -> str:
        return next(iter(self.units), "")

    def possible(self, values: Floats) -> Floats:
        """With NaN in place of those out of range."""
        return np.where((values >= self.low) & (values <= self.high), values, np.nan)


POWER_UNITS = {"MW": (1.0, 0.0), "kW": (1e-3, 0.0), "W": (1e-6, 0.0), "GW": (1e3, 0.0)}
ENERGY_UNITS = {f"{unit}h": scale for unit, scale in POWER_UNITS.items()}  # these give MWh, in an interval or so far
SHARE_UNITS = {"%": (0.01, 0.0), "pu": (1.0, 0.0)}  # these give a share of the capacity
_ANGLE = {"degrees": (1.0, 0.0), "radians": (180 / np.pi, 0.0), "compass": (1.0, 0.0), "compass-de": (1.0, 0.0)}
_SPEED = {"m/s": (1.0, 0.0), "km/h": (1 / 3.6, 0.0), "knots": (1852 / 3600, 0.0), "mph": (0.44704, 0.0)}

QUANTITIES = {
    "power": Quantity(POWER_UNITS | ENERGY_UNITS | SHARE_UNITS, -0.1, 1.25),  # of capacity: an idle turbine draws power
    "setpoint": Quantity(POWER_UNITS | SHARE_UNITS, 0, np.inf),  # the most that the farm may produce
    "curtailed": Quantity({}, 0, np.inf),  # a flag: anything but 0 is set
    "turbines_running": Quantity({}, 0, 5000),
    "wind_speed": Quantity(_SPEED, 0, MAX_SPEED, jump=12),
    "wind_direction": Quantity(_ANGLE, -180, 360),
    "wind_u": Quantity(_SPEED, -MAX_SPEED, MAX_SPEED),  # eastward; with wind_v, it is read as a speed and a direction
    "wind_v": Quantity(_SPEED, -MAX_SPEED, MAX_SPEED),  # northward
    "temperature": Quantity({"C": (1, 0), "F": (5 / 9, -160 / 9), "K": (1, -273.15)}, -70, 65, jump=12),
    "pressure": Quantity({"hPa": (1, 0), "kPa": (10, 0), "Pa": (0.01, 0), "bar": (1000, 0)}, 500, 1100, jump=15),
    "humidity": Quantity({"%": (1, 0), "pu": (100, 0)}, 0, 110),  # relative; weather models overshoot saturation
}
AT_HEIGHTS = ("wind_speed", "wind_direction", "wind_u", "wind_v", "temperature", "pressure", "humidity")
_SPELLINGS = {
    "MW": "megawatt megawatts mwh/h mwmed",
    "kW": "kilowatt kilowatts kwh/h",
    "W": "watt watts",
    "%": "percent pct %rh",
    "pu": "perunit fraction",
    "m/s": "ms mps ms-1 ms**-1 m/sec meters/second metres/second meterspersecond metrespersecond",
    "km/h": "kmh kph kmph km/hr kmh-1",
    "knots": "knot kn kt kts",
    "mph": "mi/h miles/hour",
    "degrees": "deg degree ° degn °n grad graus grados",
    "radians": "rad",
    "C": "°c degc celsius celcius",
    "F": "°f degf fahrenheit",
    "K": "kelvin",
    "hPa": "mbar mb millibar millibars",
}
_UNIT_BY_SPELLING = {unit.lower(): unit for quantity in QUANTITIES.values() for unit in quantity.units} | {
    spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()
}


@lru_cache(maxsize=1024)
def kind_of(column: str) -> str | None:
    """The key in QUANTITIES of a tidy column, such as wind_speed for wind_speed_60m; None if it is not one."""
    match = re.fullmatch(rf"({'|'.join(AT_HEIGHTS)})_\w+", column, re.ASCII)
    return match[1] if match else column if column in QUANTITIES else None


def is_weather(column: str) -> bool:
    return kind_of(column) in AT_HEIGHTS


def unit_named(text: str) -> str | None:
    """The unit that a spelling such as "KW" or "Metres/Second" stands for."""
    return _UNIT_BY_SPELLING.get(re.sub(r"[\s_^.]", "", text.lower()).replace("º", "°").replace("˚", "°"))


def check_unit(column: str, text: str) -> str:
    """The unit's proper name, if that column can be in it."""
    kind, unit = kind_of(column), unit_named(text)
    if kind is None:
        raise WindechoError(f'"{column}" is not a reading. Use one of: {", ".join(QUANTITIES)}')
    if unit is None or unit not in QUANTITIES[kind].units:
        cure = f"Use one of: {', '.join(QUANTITIES[kind].units)}" if QUANTITIES[kind].units else "It takes none"
        raise WindechoError(f'"{text}" is not a unit of {column}. {cure}')
    return unit


def unit_for(column: str, units: Mapping[str, str | None]) -> str | None:
    """A set-point is in the power's unit, and wind_speed_60m in wind_speed's, unless they have their own."""
    if column == "setpoint" and unit_named(units.get("power") or "") not in ENERGY_UNITS:
        return units.get(column) or units.get("power")
    return units.get(column) or units.get(kind_of(column) or "")


def is_share(column: str, unit: str | None) -> bool:
    """Of the capacity, which a humidity in % is not."""
    return unit in SHARE_UNITS and kind_of(column) != "humidity"


def too_fast(speed: Floats, span: int) -> float | None:
    """The median, if it cannot be in m/s: no site has a gale for half of a week. `span` is in seconds."""
    speed = speed[(speed >= 0) & (speed < 500)]
    median = float(np.median(speed)) if len(speed) else 0.0
    return median if median > (20 if span >= 7 * DAY else 40) else None


def is_sentinel(values: Floats) -> Mask:
    found: Mask = np.abs(values) >= 999
    if found.any():
        found[found] = (np.abs(values[found, None] - SENTINELS) < 1e-3).any(axis=1)  # some were stored as float32
    return found
