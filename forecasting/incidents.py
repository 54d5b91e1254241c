"""What is out of the ordinary at a site, as a forecast found it."""

from dataclasses import dataclass
from typing import Literal

IncidentKind = Literal[
    "turbines_standing",
    "turbines_silent",
    "outage_not_seen",
    "power_unit",
    "storm",
    "ice",
    "ice_likely",
    "run_set_aside",
    "run_unusual",
]


@dataclass(frozen=True)
class Incident:
    """Only figures: the daemon's conditions put them into words. No entered limit explains it.

    kind               start to end                   share                         value
    turbines_standing  since the longest has stood    of the turbines
    turbines_silent    since they have been silent    of the reading, estimated
    outage_not_seen    since entered turbines run     of the turbines
    power_unit         since the readings shrank
    storm              while a shutdown is a risk     its highest chance            the highest speed, in m/s
    ice                since the ice began            of the output, lost
    ice_likely         while cold, wet air is due     by which the forecast fell    the lowest temperature, in C
    run_set_aside      the run's issue time on                                      its level over the expected one
    run_unusual        the run's issue time on                                      the same
    """

    kind: IncidentKind
    start: int
    end: int | None = None  # None while it goes on
    share: float = 0.0
    value: float = 0.0
    names: tuple[str, ...] = ()  # the turbines', as far as they are known, or the source's
    count: int = 0  # of these turbines...
    of: int = 0  # ...among the farm's
