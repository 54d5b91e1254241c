"""analogue: what followed the most similar past day."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.arrays import Floats, Mask
from forecasting.durations import DAY
from forecasting.models.lags import carry_forward
from forecasting.models.published.options import WindowOptions
from forecasting.models.published.window import Cases, Recent, WindowFit, WindowModel

_GAP_PENALTY = 1e6  # a day with fewer gaps always comes first


@dataclass(frozen=True)
class PastDays:
    start: int
    values: Floats  # scaled, with gaps filled
    unread: Mask


class Analogue(WindowModel[PastDays]):
    """Candidates are the 24 hours that end at the issue's time of day, on each day of the history."""

    Options, Fit = WindowOptions, WindowFit[PastDays]

    @property
    def spans(self) -> dict[str, int]:
        return {self.target: self.per_day}

    def train(self, cases: Cases) -> PastDays:
        values = cases.history.column(self.target)
        return PastDays(int(cases.history.start), carry_forward(values, 0.0)[0], np.isnan(values))

    def extrapolate(self, recent: Recent) -> Floats:
        past, day, leads = self.weights, self.per_day, self.series.leads
        stretches, unread = sliding_window_view(past.values, day + leads), sliding_window_view(past.unread, day + leads)
        times = past.start + DAY + self.series.step * np.arange(len(stretches))  # when each day ends
        forecasts = np.empty((len(recent.issued), leads))
        for time_of_day in np.unique(recent.issued % DAY):
            issues, candidates = recent.issued % DAY == time_of_day, np.flatnonzero(times % DAY == time_of_day)
            days, wanted = stretches[candidates, :day], recent.lags[self.target][issues, ::-1]
            distances = (days**2).sum(axis=1) - 2 * wanted @ days.T  # squared, less a constant for each issue
            distances += _GAP_PENALTY * (unread[candidates].mean(axis=1) // 0.1)
            # Bands come from forecasts within the history, which must not find their own outcome.
            distances[np.abs(recent.issued[issues, None] - times[candidates]) < self.series.horizon] = np.inf
            forecasts[issues] = stretches[candidates[distances.argmin(axis=1)], day:]
        return forecasts
