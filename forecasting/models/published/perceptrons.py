"""Perceptrons with an output for each lead: mlp, ftdnn and ftdnn-met."""

import re
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from forecasting.arrays import Floats
from forecasting.models.published.network import Network
from forecasting.models.published.options import NetworkOptions
from forecasting.models.published.window import DIRECTION, Cases, Recent, WindowModel, months
from forecasting.steps import Steps

ROUGHEST = 3.0  # m: a city centre


@dataclass(frozen=True)
class PerceptronOptions(NetworkOptions):
    gaps: str = "weekdays"
    learning_rate: float = 0.8
    momentum: float = 0.2
    batch: int = 8
    lags: int = 7
    direction_lags: int = 3  # for wind speed only: the study of power had none


@dataclass(frozen=True)
class TimeDelayOptions(NetworkOptions):
    learning_rate: float = 0.2
    lags: int = 4  # hours
    folds: int = 5


class Perceptron(WindowModel[Floats]):
    Options: ClassVar[type[Any]] = PerceptronOptions
    scaled_range = (0.15, 0.85)

    @property
    def spans(self) -> dict[str, int]:
        with_direction = self.options.direction_lags and self.target == "wind_speed"
        return {self.target: self.options.lags} | ({DIRECTION: self.options.direction_lags} if with_direction else {})

    def train(self, cases: Cases) -> Floats:
        targets = cases.future(self.target, self.series.leads)[None]
        return self._network.train(self._inputs(cases.recent), targets, cases.validation)

    def extrapolate(self, recent: Recent) -> Floats:
        outputs: Floats = self._network.run(self.weights, self._inputs(recent)).mean(axis=0)
        return outputs

    @property
    def _network(self) -> Network:
        return Network(self.options, logistic_output=True, adaptive=False)

    def _inputs(self, recent: Recent) -> Floats:
        return np.hstack(list(recent.lags.values()))


class TimeDelay(Perceptron):
    """A network for each fold, stopped on that fold. The forecast is their mean."""

    Options = TimeDelayOptions
    scaled_range = (0.0, 1.0)

    @property
    def spans(self) -> dict[str, int]:
        return {self.target: self.options.lags * self.per_hour}

    def train(self, cases: Cases) -> Floats:
        count, folds = len(cases.validation), self.options.folds
        validation = np.arange(count) * folds // count == np.arange(folds)[:, None]
        targets = np.broadcast_to(cases.future(self.target, self.series.leads), (folds, count, self.series.leads))
        return self._network.train(self._inputs(cases.recent), targets, validation)

    @property
    def _network(self) -> Network:
        return Network(self.options, logistic_output=True)

    def _inputs(self, recent: Recent) -> Floats:
        hourly: Floats = recent.lags[self.target].reshape(-1, self.options.lags, self.per_hour).mean(axis=2)
        return hourly


class TimeDelayWithSensors(TimeDelay):
    _SENSORS = (DIRECTION, "temperature", "roughness")

    @property
    def spans(self) -> dict[str, int]:
        return super().spans | dict.fromkeys(self._SENSORS, self.per_hour)

    def anemometer_heights(self, history: Steps) -> list[int]:
        named = (re.fullmatch(r"wind_speed_([1-9]\d*)m", name) for name in history.columns)
        heights = sorted(int(match[1]) for match in named if match and np.isfinite(history.column(match[0])).any())
        return [heights[0], heights[-1]] if len(heights) > 1 else []

    def read(self, steps: Steps, column: str) -> Floats:
        if column != "roughness" or not self.fitted.heights:
            return steps.column(column)
        low, high = self.fitted.heights
        return roughness(low, steps.column(f"wind_speed_{low}m"), high, steps.column(f"wind_speed_{high}m"))

    def _inputs(self, recent: Recent) -> Floats:
        sensors = [recent.lags[column][:, 0] for column in self._SENSORS]
        return np.column_stack([super()._inputs(recent), *sensors, months(recent.issued) / 11])


def roughness(low: float, low_speed: Floats, high: float, high_speed: Floats) -> Floats:
    """The height in m at which a logarithmic profile through both speeds falls to zero; 0 without shear."""
    shear = np.maximum(high_speed - low_speed, 1e-9)
    length: Floats = low * np.exp(-np.log(high / low) * low_speed / shear)
    return np.minimum(length, ROUGHEST)
