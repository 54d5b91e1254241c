"""A site's last hours of readings."""

import numpy as np

from daemon.health.status import TargetStatus
from forecasting.durations import HOUR
from forecasting.readings.screened import ScreenedSteps

SENSOR_WINDOW = 6 * HOUR
_SENSORS = ("power", "wind_", "temperature", "pressure")


def last_read(target: TargetStatus, length: int) -> ScreenedSteps | None:
    """The last `length` seconds of steps up to the newest reading. Later steps are empty only because they are late."""
    if not (recent := target.recent):
        return None
    end = min(target.newest_reading or recent.end, recent.end)
    return recent.between(max(end - length, recent.start), end) if end > recent.start else None


def missing_shares(target: TargetStatus) -> dict[str, float]:
    """For each of the site's own sensors, the share of the last hours' steps without a usable value."""
    if not (steps := last_read(target, SENSOR_WINDOW)):
        return {}
    own = {name: v for name, v in steps.columns.items() if name.startswith(_SENSORS) and "/" not in name}
    return {name: float(np.isnan(values).mean()) for name, values in own.items()}
