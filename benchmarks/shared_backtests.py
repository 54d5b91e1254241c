"""The backtests of `benchmarks.accuracy`, for the benchmarks that need more of a forecast than forecasts.csv holds.

The command runs in this process with the same arguments, and its forecasts are saved whole beside its own output.
`benchmarks.accuracy` finds that output under --keep, and does not run it again.
"""

import io
import pickle
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.accuracy.backtests import arguments, fill, output_folder
from benchmarks.accuracy.cases import Case
from daemon.cli import app
from daemon.cli.hindcasting import Recorder
from forecasting.durations import DAY, HOUR
from forecasting.forecast import Forecast

SAVED = "forecasts.pickle"


def whole_forecasts(case: Case, keep: Path) -> list[Forecast]:
    """Those of every step, or of each sale if the case has one."""
    path = output_folder(case, keep) / SAVED
    if not path.exists():
        fill(case, keep, _run_and_save)
    return pickle.loads(path.read_bytes())


def _run_and_save(case: Case, out: Path) -> None:
    forecasts, run = [], Recorder.run

    def listening(*given: Any, **named: Any) -> Iterator[Forecast]:
        for forecast in run(*given, **named, warn=True):
            if not case.sale or forecast.issued % DAY == case.sale.hour * HOUR:
                forecasts.append(forecast)
            yield forecast

    with patch.object(Recorder, "run", listening), redirect_stdout(io.StringIO()):
        app([*arguments(case), f"--out={out}"], standalone_mode=False)
    (out / SAVED).write_bytes(pickle.dumps(forecasts))
