from dataclasses import replace

import pytest

from daemon.cli.inputs import Inputs
from daemon.cli.single_forecast import single_forecast
from forecasting.durations import DAY
from forecasting.errors import WindechoWarning
from forecasting.forecaster import Forecaster
from forecasting.simulation import SimulatedFarm
from forecasting.weather import Weather
from tests.support.conditions import STORM
from tests.support.statuses import FORECAST, ISSUED, SERIES
from windecho.notes import as_python


def test_an_incident_is_a_warning_also_in_python(monkeypatch):
    monkeypatch.setattr(Forecaster, "predict", lambda *_: replace(FORECAST, incidents=(STORM,)))
    inputs = Inputs(SERIES, SimulatedFarm(0).steps(ISSUED - 20 * DAY, ISSUED, SERIES.step), Weather())
    with pytest.warns(WindechoWarning, match="^A storm of up to 32 m/s"), as_python() as notes:
        single_forecast(inputs, "reference", {}, None, notes.append)
    assert notes[-1].startswith("Warning: A storm")
