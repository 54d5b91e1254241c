"""analogue: what followed the most similar past day."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.arrays import Floats
from forecasting.durations import DAY
from forecasting.models.lags import carry_forward
from forecasting.models.published.options import WindowOptions
from forecasting.models.published.window import Cases, Recent, WindowModel

_GAP_PENALTY = 1e6  # a day with fewer gaps always comes first


class Analogue(WindowModel):
    """Candidates are the 24 hours that end at the issue's time of day, on each day of the history."""

    Options = WindowOptions

    @property
    def spans(self) -> dict[str, int]:
        return {self.target: self.per_day}

    def train(self, cases: Cases) -> None:
        values = cases.history.column(self.target)
        filled = carry_forward(values, 0.0)[0]
        self.learned |= {
            "start": int(cases.history.start),
            "values": filled,
            "unread": np.isnan(values).astype(np.int8),
        }

    def extrapolate(self, recent: Recent) -> Floats:
        day, leads = self.per_day, self.series.leads
        stretches, unread = (sliding_window_view(self.learned[name], day + leads) for name in ("values", "unread"))
        times = self.learned["start"] + DAY + self.series.step * np.arange(len(stretches))  # when each day ends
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
