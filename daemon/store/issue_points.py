"""What each forecast of power rested on, as a point at its issue time."""

import json
import math
from dataclasses import dataclass

import numpy as np

from daemon.databases.batches import select_named
from daemon.databases.database import Database, Points
from forecasting.forecast import TYPICAL_ERROR_MEMORY, Limit

ISSUE = "wind_issue"
_TIMES = ("newest_reading", "newest_weather", "error_memory")


@dataclass(frozen=True)
class Grounds:
    newest_reading: int = 0  # its end; 0 if there was none
    newest_weather: int = 0  # the run's issue time; 0 if there was none
    error_memory: int = TYPICAL_ERROR_MEMORY
    limits: tuple[Limit, ...] = ()  # as they were known when it was first issued, from that day's start on


def issue_points(site: str, issued: int, grounds: Grounds) -> Points:
    limits = [
        [each.start, each.end, each.power if each.power < math.inf else None, each.share, each.id]
        for each in grounds.limits
    ]
    values = {name: int(getattr(grounds, name)) for name in _TIMES} | {"issued": issued, "limits": json.dumps(limits)}
    return Points(ISSUE, {"site": site}, np.array([issued]), {name: np.array([v]) for name, v in values.items()})


def read_grounds(database: Database, site: str, issued: int) -> Grounds | None:
    """None for a forecast of the first release."""
    for rows in database.read(select_named(ISSUE, [*_TIMES, "limits"], [site]), issued, issued + 1):
        reading, weather, memory = (int(rows.numbers(name)[0]) for name in _TIMES)
        limits = tuple(
            Limit(start, end, math.inf if power is None else power, share, id)
            for start, end, power, share, id in json.loads(rows.texts("limits")[0])
        )
        return Grounds(reading, weather, memory, limits)
    return None
