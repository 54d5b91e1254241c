"""Fills gaps in windows of readings from what came before them. A window's first value is its newest."""

import numpy as np

from forecasting.arrays import Floats
from forecasting.models.lags import carry_forward

NEIGHBOURS = 5


def from_weekdays(windows: Floats, week_before: Floats, fortnight_before: Floats, angles: bool) -> Floats:
    """The mean of the same step on the two previous same weekdays. NaN stays where neither was read."""
    one = np.where(np.isnan(week_before), fortnight_before, week_before)
    other = np.where(np.isnan(fortnight_before), week_before, fortnight_before)
    return np.where(np.isnan(windows), _mean(np.stack([one, other]), angles), windows)


def from_neighbours(windows: Floats, library: Floats, angles: bool) -> Floats:
    """The mean of the library's complete windows that are nearest in the values that were read."""
    filled = windows.copy()
    read = ~np.isnan(windows)
    for row in np.flatnonzero(read.any(axis=1) & ~read.all(axis=1)) if len(library) else ():
        differences = library[:, read[row]] - windows[row, read[row]]
        if angles:
            differences = (differences + 180) % 360 - 180
        nearest = np.argsort((differences**2).sum(axis=1), kind="stable")[:NEIGHBOURS]
        filled[row, ~read[row]] = _mean(library[nearest], angles)[~read[row]]
    return filled


def from_last_reading(windows: Floats, otherwise: float) -> Floats:
    """Fills with the reading before each gap, else the window's oldest, else `otherwise` if the window is empty."""
    oldest_first = carry_forward(windows.T[::-1], np.nan)[0]
    return carry_forward(oldest_first[::-1], otherwise)[0].T


def _mean(values: Floats, angles: bool) -> Floats:
    mean: Floats = np.angle(np.exp(1j * np.radians(values)).sum(axis=0), deg=True) % 360 if angles else values.mean(0)
    return mean
