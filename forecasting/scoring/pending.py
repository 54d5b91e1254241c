"""Issued forecasts that wait for their readings."""

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.forecast import Forecast
from forecasting.models.base import LEVELS
from forecasting.models.quantiles import from_levels
from forecasting.retention import kept_leads
from forecasting.scoring.pairs import ForecastRows
from forecasting.series import STANDARD_LEVELS, Series

# What is kept of each lead: its quantiles at LEVELS, then these.
_REFERENCE, _EXPECTED, _BASIS, _LATE, _FIELDS = range(len(LEVELS), len(LEVELS) + 5)
_LEAST_CUT = 24  # leads
_CUTS_AT_ONCE = 4  # a cut table is saved again, so when days of readings come at once, the cuts are spread out


class PendingForecasts:
    """A table of the kept leads for each issue time. None is ever changed, so a checkpoint need not write it again."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self.tables: dict[int, Floats] = {}  # issue time -> (lead, field), the oldest first
        self.first_leads: dict[int, int] = {}  # issue time -> how many leads were cut off its table, if any

    def add(self, forecast: Forecast, quantiles: Floats, late: bool) -> None:
        """`quantiles` are the forecast's at LEVELS."""
        kept = int(np.count_nonzero(kept_leads(self._series, forecast.issued)))
        self.tables[forecast.issued] = _table(forecast, quantiles, late, kept)

    def replace_leads(self, forecast: Forecast, leads: Integers) -> None:
        table = self.tables[forecast.issued].copy()
        quantiles, leads = from_levels(forecast.standard_quantiles, STANDARD_LEVELS), leads[leads < len(table)]
        table[leads, :_LATE] = _table(forecast, quantiles, False, len(table))[leads, :_LATE]
        self.tables[forecast.issued] = table

    def forget(self, until: int) -> None:
        """Drops those whose steps have all ended by this time, and cuts short those whose first half has."""
        step, cuts = self._series.step, 0
        for issued, table in list(self.tables.items()):
            past = (until - issued) // step - self.first_leads.get(issued, 0)
            if past >= len(table):
                del self.tables[issued]
                self.first_leads.pop(issued, None)
            elif past >= _LEAST_CUT and 2 * past >= len(table) and cuts < _CUTS_AT_ONCE:
                self.tables[issued], self.first_leads[issued] = table[past:].copy(), (until - issued) // step
                cuts += 1

    def rows(self, start: int, end: int) -> ForecastRows:
        """Of the steps that start in this period, the newest forecast's first."""
        step, tables = self._series.step, [*self.tables.values()][::-1]
        issued = np.array([*self.tables], np.int64)[::-1]
        cut = np.array([self.first_leads.get(time, 0) for time in self.tables], np.int64)[::-1]
        first = np.maximum((start - issued) // step - cut, 0)
        last = np.maximum(np.minimum((end - issued) // step - cut, np.fromiter(map(len, tables), np.int64)), first)
        parts = [table[low:high] for table, low, high in zip(tables, first.tolist(), last.tolist(), strict=True)]
        rows = np.concatenate([np.empty((0, _FIELDS), np.float32), *parts]).astype(float)
        sizes = last - first
        leads = step * (np.arange(len(rows)) + np.repeat(cut + last - np.cumsum(sizes), sizes) + 1)
        return ForecastRows(
            times=np.repeat(issued - step, sizes) + leads,
            leads=leads,
            quantiles=rows[:, : len(LEVELS)],
            mean=np.full(len(rows), np.nan),  # no score needs it
            reference=rows[:, _REFERENCE],
            expected_error=rows[:, _EXPECTED],
            basis=rows[:, _BASIS],
            late=rows[:, _LATE],
        )


def _table(forecast: Forecast, quantiles: Floats, late: bool, leads: int) -> Floats:
    assert forecast.basis is not None
    table = np.empty((leads, _FIELDS), np.float32)
    table[:, : len(LEVELS)], table[:, _BASIS], table[:, _LATE] = quantiles[:leads], forecast.basis[:leads], late
    table[:, _REFERENCE], table[:, _EXPECTED] = forecast.reference[:leads], forecast.expected_error[:leads]
    return table
