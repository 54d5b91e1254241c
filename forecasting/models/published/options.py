"""What the published models' options share: the choice of gap filling, and the range each number may take."""

from dataclasses import dataclass, fields

GAP_FILLINGS = ("weekdays", "neighbours", "drop")
_RANGES = {
    "batch": (1, 4096),
    "connectivity": (0.001, 1),
    "direction_lags": (0, 288),
    "epochs": (1, 100_000),
    "folds": (2, 20),
    "lags": (1, 288),
    "learning_rate": (1e-6, 10),
    "momentum": (0, 0.999),
    "neurons": (1, 2000),
    "seed": (0, 2**63),
    "spectral_radius": (0, 10),
    "warm_up": (0, 200),
    "weight_range": (0.001, 10),
}


@dataclass(frozen=True)
class WindowOptions:
    gaps: str = "drop"

    def __post_init__(self) -> None:
        if self.gaps not in GAP_FILLINGS:
            raise ValueError(f'gaps is "{self.gaps}". Use one of: {", ".join(GAP_FILLINGS)}')
        for name in (field.name for field in fields(self) if field.name in _RANGES):
            (low, high), value = _RANGES[name], getattr(self, name)
            if not low <= value <= high:
                raise ValueError(f"{name} is {value}. Use a value from {low:g} to {high:g}")


@dataclass(frozen=True)
class NetworkOptions(WindowOptions):
    seed: int = 0
    neurons: int = 6
    learning_rate: float = 0.01
    momentum: float = 0.9
    batch: int = 256  # cases per update
    epochs: int = 10_000  # at most: validation stops training long before
