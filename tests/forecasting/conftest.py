import pytest

from forecasting.forecaster import Forecaster
from tests.support.history import FARM, NOW, SERIES, START


@pytest.fixture(scope="session")
def _snapshots():
    history, snapshots = FARM.steps(START, NOW, SERIES.step), {}
    for name, weather in {"readings": None, "weather": FARM.weather(START, NOW)}.items():
        forecaster = Forecaster(SERIES)
        forecaster.retrain(history, weather)
        snapshots[name] = forecaster.snapshot()
    return snapshots


@pytest.fixture
def trained(_snapshots):
    """Makes a forecaster as it stands at NOW after its first training, on "readings" alone or with "weather"."""

    def restore(name="readings", series=SERIES):
        forecaster = Forecaster(series)
        forecaster.restore(_snapshots[name])
        return forecaster

    return restore
