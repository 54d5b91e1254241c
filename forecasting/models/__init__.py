"""Models by name. Each is imported only when it is asked for."""

from collections.abc import Mapping
from dataclasses import fields
from difflib import get_close_matches
from importlib import import_module
from typing import Any, cast

from pydantic import TypeAdapter, ValidationError

from forecasting.errors import WindechoError
from forecasting.models.base import Model
from forecasting.series import Series

DEFAULT_MODEL = "echo"
_CLASSES = {  # in this package
    "echo": "echo.Echo",
    "persistence": "trivial.Persistence",
    "yesterday": "trivial.Yesterday",
    "reference": "trivial.Reference",
    "rc-speed": "published.reservoirs.SpeedReservoir",
    "rc-power": "published.reservoirs.PowerReservoir",
    "rc-bands": "published.reservoirs.BandReservoir",
    "mlp": "published.perceptrons.Perceptron",
    "ftdnn": "published.perceptrons.TimeDelay",
    "ftdnn-met": "published.perceptrons.TimeDelayWithSensors",
    "mlp-direct": "published.day_ahead.Direct",
    "mlp-per-hour": "published.day_ahead.PerHour",
    "mlp-recursive": "published.day_ahead.Recursive",
    "mlp-recursive-6": "published.day_ahead.RecursiveSix",
    "mlp-hourly": "published.day_ahead.Hourly",
    "mlp-combined": "published.day_ahead.Combined",
    "analogue": "published.analogue.Analogue",
    "arima": "published.arima.Arima",
}
MODEL_NAMES = tuple(_CLASSES)
_validators: dict[type[Any], TypeAdapter[Any]] = {}


def create_model(name: str, series: Series, options: Mapping[str, Any] | None = None) -> Model[Any]:
    """An untrained model. Options may be given as text, as they come from a command line."""
    kind = _model_class(name)
    known = [option.name for option in fields(kind.Options)]
    for option in options or {}:
        if option not in known:
            raise WindechoError(f'model "{name}" has no option "{option}". {_suggest(option, known)}')
    if kind.Options not in _validators:
        _validators[kind.Options] = TypeAdapter(kind.Options)
    try:
        return kind(series, _validators[kind.Options].validate_python(dict(options or {})))
    except ValidationError as error:
        problem = error.errors()[0]
        place = f', option "{problem["loc"][0]}"' if problem["loc"] else ""
        raise WindechoError(f'model "{name}"{place}: {problem["msg"]}') from None


def _model_class(name: str) -> type[Model[Any]]:
    if name not in _CLASSES:
        raise WindechoError(f'unknown model "{name}". {_suggest(name, list(MODEL_NAMES))}')
    module, _, attribute = _CLASSES[name].rpartition(".")
    return cast(type[Model[Any]], getattr(import_module(f"{__name__}.{module}"), attribute))


def _suggest(wrong: str, known: list[str]) -> str:
    if nearest := get_close_matches(wrong, known, 1):
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(known)}" if known else "It has no options"
