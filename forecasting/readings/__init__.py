"""From raw rows to screened steps: units, the regular grid, quality checks and held-back periods."""

from forecasting.readings.grid import to_grid
from forecasting.readings.rows import Layout, Readings

__all__ = ["Layout", "Readings", "to_grid"]
