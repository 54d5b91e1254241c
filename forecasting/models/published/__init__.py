"""The methods of five published studies. Each is imported only when a site or a command asks for it."""

from importlib import import_module
from typing import Any

from forecasting.models.base import Model

_CLASSES = {
    "rc-speed": ("reservoirs", "SpeedReservoir"),
    "rc-power": ("reservoirs", "PowerReservoir"),
    "rc-bands": ("reservoirs", "BandReservoir"),
    "mlp": ("perceptrons", "Perceptron"),
    "ftdnn": ("perceptrons", "TimeDelay"),
    "ftdnn-met": ("perceptrons", "TimeDelayWithSensors"),
    "mlp-direct": ("day_ahead", "Direct"),
    "mlp-per-hour": ("day_ahead", "PerHour"),
    "mlp-recursive": ("day_ahead", "Recursive"),
    "mlp-recursive-6": ("day_ahead", "RecursiveSix"),
    "mlp-hourly": ("day_ahead", "Hourly"),
    "mlp-combined": ("day_ahead", "Combined"),
    "analogue": ("analogue", "Analogue"),
    "arima": ("arima", "Arima"),
}


def model_class(name: str) -> type[Model[Any]]:
    module, class_name = _CLASSES[name]
    found: type[Model[Any]] = getattr(import_module(f"{__name__}.{module}"), class_name)
    return found
