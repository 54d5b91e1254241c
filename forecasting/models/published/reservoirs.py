"""Logistic reservoirs with a pseudo-inverse readout: rc-speed, rc-power and rc-bands."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, ndtri

from forecasting.arrays import Floats
from forecasting.models.base import LEVELS
from forecasting.models.published.options import WindowOptions
from forecasting.models.published.window import DIRECTION, Cases, Recent, WindowFit, WindowModel


@dataclass(frozen=True)
class SpeedOptions(WindowOptions):
    gaps: str = "weekdays"
    seed: int = 0
    neurons: int = 100
    connectivity: float = 0.15
    spectral_radius: float = 1.0  # 0 leaves the weights as they were drawn
    weight_range: float = 1.0  # weights are drawn within plus and minus this
    lags: int = 7
    direction_lags: int = 3
    warm_up: int = 5  # steps


@dataclass(frozen=True)
class PowerOptions(SpeedOptions):
    neurons: int = 20
    connectivity: float = 0.5
    direction_lags: int = 0
    warm_up: int = 10


@dataclass(frozen=True)
class BandOptions(PowerOptions):
    gaps: str = "drop"
    connectivity: float = 0.2
    spectral_radius: float = 0.0
    weight_range: float = 0.4


@dataclass(frozen=True)
class ReservoirWeights:
    incoming: Floats  # (input, neuron)
    recurrent: Floats
    readout: Floats  # (feature, lead)


class SpeedReservoir(WindowModel[ReservoirWeights]):
    Fit = WindowFit[ReservoirWeights]
    Options = SpeedOptions
    scaled_range = (0.15, 0.85)
    direct_links: ClassVar[bool] = False  # from the inputs to the readout

    @property
    def spans(self) -> dict[str, int]:
        return {column: count + self.options.warm_up for column, count in self._lag_counts.items()}

    def train(self, cases: Cases) -> ReservoirWeights:
        return self._fit_reservoir(cases, cases.future(self.target, self.series.leads), 0)

    def extrapolate(self, recent: Recent) -> Floats:
        return self._outputs(self.weights, recent)

    @property
    def _lag_counts(self) -> dict[str, int]:
        counts = {self.target: self.options.lags, DIRECTION: self.options.direction_lags}
        return {column: count for column, count in counts.items() if count}

    def _fit_reservoir(self, cases: Cases, targets: Floats, which: int) -> ReservoirWeights:
        options, random = self.options, np.random.default_rng([self.options.seed, which])
        limit, square = options.weight_range, (options.neurons, options.neurons)
        recurrent = random.uniform(-limit, limit, square) * (random.random(square) < options.connectivity)
        radius = np.abs(np.linalg.eigvals(recurrent)).max()
        if options.spectral_radius and radius > 1e-6:
            recurrent *= options.spectral_radius / radius
        incoming = random.uniform(-limit, limit, (sum(self._lag_counts.values()), options.neurons))
        features = self._features(incoming, recurrent, cases.recent.where(~cases.validation))
        return ReservoirWeights(incoming, recurrent, pseudo_inverse_readout(features, targets[~cases.validation]))

    def _outputs(self, weights: ReservoirWeights, recent: Recent) -> Floats:
        outputs: Floats = self._features(weights.incoming, weights.recurrent, recent) @ weights.readout
        return outputs

    def _features(self, incoming: Floats, recurrent: Floats, recent: Recent) -> Floats:
        """The reservoir starts from rest for each case, and forgets that over the warm-up."""
        state = np.zeros((len(recent.issued), self.options.neurons))
        for age in range(self.options.warm_up, -1, -1):
            inputs = np.hstack([recent.lags[column][:, age : age + n] for column, n in self._lag_counts.items()])
            state = expit(inputs @ incoming + state @ recurrent)
        return np.column_stack([np.ones(len(state)), state, *([inputs] if self.direct_links else [])])


class PowerReservoir(SpeedReservoir):
    Options = PowerOptions


class BandReservoir(SpeedReservoir):
    Options = BandOptions
    direct_links = True

    def band_offsets(self, cases: Cases, errors: Floats) -> Floats:
        """The "maximum likelihood" band: a second reservoir predicts the first's errors, and their variances add."""
        all_errors = cases.future(self.target, self.series.leads) - self.extrapolate(cases.recent)
        second = self._fit_reservoir(cases, all_errors, 1)
        unexplained = errors - self._outputs(second, cases.recent.where(cases.validation))
        variance = np.nanvar(errors, axis=0, ddof=1) + np.nanvar(unexplained, axis=0, ddof=1)
        return np.outer(np.sqrt(variance), ndtri(LEVELS))


def pseudo_inverse_readout(features: Floats, targets: Floats) -> Floats:
    """(feature, lead): least squares for each lead over the cases where its target is known."""
    basis, singular, directions = np.linalg.svd(features, full_matrices=False)
    kept = singular > singular[0] * 1e-10
    basis, back = basis[:, kept], directions[kept].T / singular[kept]
    solution = basis.T @ np.nan_to_num(targets)
    # One decomposition serves all leads: each takes its unknown cases back out of the basis's Gram matrix.
    for lead in np.flatnonzero(np.isnan(targets).any(axis=0)):
        unknown = basis[np.isnan(targets[:, lead])]
        gram = np.eye(basis.shape[1]) - unknown.T @ unknown
        solution[:, lead] = np.linalg.pinv(gram, rcond=1e-8, hermitian=True) @ solution[:, lead]
    readout: Floats = back @ solution
    return readout
