"""Where readings, weather and forecasts are kept: InfluxDB, or an embedded SQLite file."""

from daemon.databases.database import StoreError
from daemon.store.forecast_points import Refused, SiteForecast
from daemon.store.store import Store, open_store

__all__ = ["Refused", "SiteForecast", "Store", "StoreError", "open_store"]
