"""Where readings, weather and forecasts are kept: InfluxDB, or an embedded SQLite file."""

from daemon.store import weather_points
from daemon.store.condition_points import CONDITION
from daemon.store.databases.database import StoreError
from daemon.store.forecast_fields import BY_ISSUE, EVERY, LATEST, REPLACED, REVISED, WARNING
from daemon.store.forecast_points import Refused, SiteForecast
from daemon.store.issue_points import ISSUE
from daemon.store.limit_points import LIMIT
from daemon.store.schedule_points import BLOCKS, SENDINGS
from daemon.store.step_points import STEP
from daemon.store.store import Store, open_store

# All that windecho writes, but for imported readings.
MEASUREMENTS = (
    *(EVERY, REVISED, REPLACED, BY_ISSUE, LATEST, WARNING, ISSUE),
    *(STEP, LIMIT, CONDITION, BLOCKS, SENDINGS, *weather_points.MEASUREMENTS),
)

__all__ = ["MEASUREMENTS", "Refused", "SiteForecast", "Store", "StoreError", "open_store"]
