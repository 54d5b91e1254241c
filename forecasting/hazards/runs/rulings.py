"""Which runs are doubted, and what becomes of them."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from forecasting.readings.feeds import neighbours_rows
from forecasting.weather import Weather


class Errors(NamedTuple):
    """Of a doubted run against a witness, summed over the hours that both have, over the target's scale."""

    hours: float = 0
    as_given: float = 0
    undone: float = 0  # once it is divided by its ratio


@dataclass(frozen=True)
class Doubt:
    source: str
    issued: int
    ratio: float  # its level over the expected one
    is_aside: bool  # or else it is used, as unusual
    since: int = 0  # the issue time of the first run with this scale, if it is taken for a wrong unit
    mark: tuple[int, float] = (0, 0.0)  # one of its Unix hours and its value then, which a correction changes
    earlier: Errors = field(default_factory=Errors)  # of the runs before it with this scale, against the readings


@dataclass(frozen=True)
class Rulings:
    doubts: tuple[Doubt, ...] = ()
    judged: dict[str, int] = field(default_factory=dict)  # by feed, the issue time of its newest run

    def without_doubted(self, weather: Weather) -> Weather:
        """The same object if no run is set aside."""
        dropped, numbers = np.zeros(len(weather), bool), weather.source_numbers
        for number, source in enumerate(weather.source_names):
            if issues := [doubt.issued for doubt in self.doubts if doubt.is_aside and doubt.source == source]:
                dropped |= np.isin(weather.issued, issues) & (numbers is None or numbers == number)
        return weather.where(~dropped | neighbours_rows(weather)) if dropped.any() else weather

    @property
    def current(self) -> list[Doubt]:
        """Of each source's newest run."""
        newest = {doubt.source: doubt for doubt in sorted(self.doubts, key=lambda doubt: doubt.issued)}
        later = {name.partition(":")[0]: issued for name, issued in sorted(self.judged.items(), key=lambda p: p[1])}
        return [doubt for source, doubt in newest.items() if doubt.issued >= later.get(source, 0)]

    def since(self, time: int) -> "Rulings":
        return replace(self, doubts=tuple(doubt for doubt in self.doubts if doubt.issued >= time))
