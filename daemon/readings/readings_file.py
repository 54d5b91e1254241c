"""Steps as a tidy CSV, which can be read back as readings."""

import numpy as np

from forecasting.durations import format_time
from forecasting.readings.quantities import QUANTITIES, kind_of
from forecasting.steps import Steps


def steps_csv(steps: Steps) -> str:
    """A row per step, stamped at its start. A cell is blank where there is no reading."""
    order = list(QUANTITIES)
    names = sorted((name for name in steps.columns if kind_of(name)), key=lambda n: (order.index(str(kind_of(n))), n))
    cells = [["" if np.isnan(value) else f"{value + 0.0:.7g}" for value in steps.columns[name]] for name in names]
    rows = zip(map(format_time, steps.times.tolist()), *cells, strict=True)
    return "".join(",".join(row) + "\n" for row in [("time", *names), *rows])
