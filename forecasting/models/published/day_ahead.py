"""Six ways for perceptrons to reach a day ahead, with the month and the hour as indicators."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR
from forecasting.models.published.network import Network
from forecasting.models.published.options import NetworkOptions
from forecasting.models.published.window import DIRECTION, Cases, Recent, Weights, WindowFit, WindowModel, months

LAGS = 9


# Each takes direction by default where the study found it better.
@dataclass(frozen=True)
class DirectOptions(NetworkOptions):
    neurons: int = 10
    direction: bool = True


@dataclass(frozen=True)
class PerHourOptions(NetworkOptions):
    neurons: int = 4
    direction: bool = False


@dataclass(frozen=True)
class RecursiveOptions(NetworkOptions):
    neurons: int = 4
    direction: bool = True


@dataclass(frozen=True)
class RecursiveSixOptions(NetworkOptions):
    neurons: int = 10
    direction: bool = False


@dataclass(frozen=True)
class HourlyOptions(NetworkOptions):
    neurons: int = 6
    direction: bool = True


@dataclass(frozen=True)
class CombinedOptions(RecursiveSixOptions):
    hourly_direction: bool = True


@dataclass(frozen=True)
class _Wiring:
    """One network's inputs."""

    options: Any
    columns: list[str]
    ages: Integers
    hour_indicators: bool = False

    def inputs(self, recent: Recent) -> Floats:
        hours = [np.eye(24)[recent.issued % DAY // HOUR]] if self.hour_indicators else []
        lags = [recent.lags[column][:, self.ages] for column in self.columns]
        return np.hstack([np.eye(12)[months(recent.issued)], *hours, *lags])

    def train(self, cases: Cases, targets: Floats) -> Floats:
        return Network(self.options).train(self.inputs(cases.recent), targets, cases.validation)

    def run(self, weights: Floats, recent: Recent) -> Floats:
        return Network(self.options).run(weights, self.inputs(recent))


class _DayAhead(WindowModel[Weights]):
    @property
    def spans(self) -> dict[str, int]:
        return dict.fromkeys(self._columns(self.options.direction), self.per_day + 1)

    def hold_out(self, issued: Integers) -> Mask:
        """Three days in every twelve, so that each month is both learned and checked."""
        held_out: Mask = (issued[-1] - issued) // (3 * DAY) % 4 == 0
        return held_out

    @property
    def _hours(self) -> int:
        return -(-self.series.horizon // HOUR)

    def _columns(self, direction: bool) -> list[str]:
        return [self.target, DIRECTION] if direction else [self.target]

    def _moved_on(self, recent: Recent, predicted: dict[str, Floats]) -> Recent:
        """The window moved forward, with the predicted steps, (issue, lead), in place of readings."""
        lags = {c: np.hstack([new[:, ::-1], recent.lags[c][:, : -new.shape[1]]]) for c, new in predicted.items()}
        return Recent(recent.issued + predicted[self.target].shape[1] * self.series.step, lags)

    def _hourly_wiring(self, options: Any) -> _Wiring:
        return _Wiring(options, self._columns(options.direction), np.arange(24) * self.per_hour)

    def _whole_hours(self, cases: Cases) -> Floats:
        """(1, case, hour): the step that ends each hour ahead."""
        return cases.future(self.target, self._hours * self.per_hour)[None, :, self.per_hour - 1 :: self.per_hour]


class Direct(_DayAhead[Floats]):
    """The last day in, every lead out."""

    Options = DirectOptions

    def train(self, cases: Cases) -> Floats:
        return self._wiring.train(cases, cases.future(self.target, self.series.leads)[None])

    def extrapolate(self, recent: Recent) -> Floats:
        return self._wiring.run(self.weights, recent).squeeze(0)

    @property
    def _wiring(self) -> _Wiring:
        return _Wiring(self.options, list(self.spans), np.arange(self.per_day))


class PerHour(_DayAhead[Floats]):
    """A network for the first step of each hour ahead. Feeding back the first one's output gives the next steps."""

    Options = PerHourOptions

    @property
    def spans(self) -> dict[str, int]:
        return dict.fromkeys(self._columns(self.options.direction), LAGS)

    def train(self, cases: Cases) -> Floats:
        firsts = [cases.future(c, self._hours * self.per_hour)[:, :: self.per_hour].T for c in self.spans]
        targets = np.stack(firsts, axis=2)  # (hour, case, column)
        targets[1:, :, 1:] = np.nan  # only the first network predicts direction
        return self._wiring.train(cases, targets)

    def extrapolate(self, recent: Recent) -> Floats:
        leads = np.empty((len(recent.issued), self._hours * self.per_hour))
        for step in range(self.per_hour):
            outputs = self._wiring.run(self.weights, recent)
            leads[:, step :: self.per_hour] = outputs[:, :, 0].T
            recent = self._moved_on(recent, {column: outputs[0, :, i, None] for i, column in enumerate(self.spans)})
        return leads

    @property
    def _wiring(self) -> _Wiring:
        return _Wiring(self.options, list(self.spans), np.arange(LAGS))


@dataclass(frozen=True)
class RecursiveWeights:
    block: Floats  # of the network that predicts a stride
    guide: Floats | None = None  # of the hourly network, in the combined model


class Recursive(_DayAhead[RecursiveWeights]):
    """Predicts `stride` steps, feeds them back as readings, and repeats."""

    Options: ClassVar[type[Any]] = RecursiveOptions
    Fit = WindowFit[RecursiveWeights]
    stride = 1

    def train(self, cases: Cases) -> RecursiveWeights:
        targets = np.hstack([cases.future(column, self.stride) for column in self._wiring.columns])
        return RecursiveWeights(self._wiring.train(cases, targets[None]))

    def extrapolate(self, recent: Recent) -> Floats:
        return self._recurse(recent, np.full((1, self.series.leads + self.stride), np.nan))

    def _recurse(self, recent: Recent, guide: Floats) -> Floats:
        """Where `guide`, (issue, lead), has a value, the prediction is averaged with it before it is fed back."""
        wiring, strides = self._wiring, []
        for lead in range(0, self.series.leads, self.stride):
            outputs = wiring.run(self.weights.block, recent)[0]
            predicted = dict(zip(wiring.columns, np.hsplit(outputs, len(wiring.columns)), strict=True))
            own, other = predicted[self.target], guide[:, lead : lead + self.stride]
            predicted[self.target] = np.where(np.isnan(other), own, (own + other) / 2)
            strides.append(predicted[self.target])
            recent = self._moved_on(recent, predicted)
        return np.hstack(strides)

    @property
    def _wiring(self) -> _Wiring:
        # The steps a day before those predicted; around it, if there is only one.
        yesterday = self.per_day - (np.arange(3) if self.stride == 1 else 1 + np.arange(self.stride))
        ages = np.concatenate([np.arange(LAGS), yesterday])
        return _Wiring(self.options, self._columns(self.options.direction), ages, hour_indicators=True)


class RecursiveSix(Recursive):
    Options: ClassVar[type[Any]] = RecursiveSixOptions
    stride = 6


class Hourly(_DayAhead[Floats]):
    """The last day's whole hours in, whole hours out, and straight lines between them."""

    Options = HourlyOptions

    def train(self, cases: Cases) -> Floats:
        return self._hourly_wiring(self.options).train(cases, self._whole_hours(cases))

    def extrapolate(self, recent: Recent) -> Floats:
        hours = self._hourly_wiring(self.options).run(self.weights, recent)[0]
        before = np.hstack([recent.lags[self.target][:, :1], hours[:, :-1]])
        share = np.arange(1, self.per_hour + 1) / self.per_hour
        leads: Floats = (before[:, :, None] * (1 - share) + hours[:, :, None] * share).reshape(len(hours), -1)
        return leads


class Combined(RecursiveSix):
    """The recursion, pulled halfway to the hourly network at each whole hour."""

    Options = CombinedOptions

    @property
    def spans(self) -> dict[str, int]:
        return dict.fromkeys(self._columns(self.options.direction or self.options.hourly_direction), self.per_day + 1)

    def train(self, cases: Cases) -> RecursiveWeights:
        return replace(super().train(cases), guide=self._guide_wiring.train(cases, self._whole_hours(cases)))

    def extrapolate(self, recent: Recent) -> Floats:
        assert self.weights.guide is not None
        hours = self._guide_wiring.run(self.weights.guide, recent)[0]
        guide = np.full((len(hours), self._hours * self.per_hour + self.stride), np.nan)
        guide[:, self.per_hour - 1 : -self.stride : self.per_hour] = hours
        return self._recurse(recent, guide)

    @property
    def _guide_wiring(self) -> _Wiring:
        options = self.options
        return self._hourly_wiring(replace(options, neurons=HourlyOptions.neurons, direction=options.hourly_direction))
