"""Wind farm forecasts from pandas frames. Each function imports its work when it runs, so that this stays quick."""

from forecasting.errors import WindechoError, WindechoWarning
from windecho.forecasts import backtest, forecast
from windecho.plotting import plot

__all__ = ["WindechoError", "WindechoWarning", "backtest", "forecast", "plot"]
