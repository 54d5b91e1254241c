"""Where readings, weather and forecasts are kept: InfluxDB, or an embedded SQLite file."""

from daemon.stores.database import StoreError
from daemon.stores.forecasts import Issued, Refused
from daemon.stores.store import Store, open_store

__all__ = ["Issued", "Refused", "Store", "StoreError", "open_store"]
