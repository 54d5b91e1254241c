"""What can be changed about the default model. The defaults are meant for every site."""

from dataclasses import dataclass

MAX_NEURONS, MAX_ENSEMBLE, MAX_LAGS = 1000, 20, 48


@dataclass(frozen=True)
class EchoOptions:
    neurons: int = 100  # of the measurement reservoir, as are the next four
    connectivity: float = 0.15
    spectral_radius: float = 0.9
    slowest_leak: float = 0.1
    fastest_leak: float = 1.0
    lags: int = 3  # readings that the readout sees directly
    weather_neurons: int = 200  # in each direction of time
    ensemble: int = 3  # pairs of weather reservoirs
    seed: int = 0

    def __post_init__(self) -> None:
        bounds = {
            "neurons": (2, MAX_NEURONS),
            "connectivity": (0.001, 1),
            "spectral_radius": (0, 1.5),
            "slowest_leak": (0.001, self.fastest_leak),
            "fastest_leak": (0.001, 1),
            "lags": (1, MAX_LAGS),
            "weather_neurons": (2, MAX_NEURONS),
            "ensemble": (1, MAX_ENSEMBLE),
            "seed": (0, 2**32),
        }
        for name, (low, high) in bounds.items():
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} is {getattr(self, name)}, but must be from {low} to {high}")
