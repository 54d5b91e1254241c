import pandas as pd
import pytest

from forecasting.durations import DAY, HOUR
from tests.support.history import FARM, START

END = START + 20 * DAY


def stamps(seconds):
    return pd.to_datetime(seconds, unit="s", utc=True)


@pytest.fixture
def readings():
    steps = FARM.steps(START, END, HOUR)
    return pd.DataFrame({"time": stamps(steps.times), **steps.columns})


@pytest.fixture
def weather():
    runs = FARM.weather(START, END + 1)
    return pd.DataFrame({"issued": stamps(runs.issued), "time": stamps(runs.times), **runs.columns})


@pytest.fixture
def outside(weather):
    return weather[["issued", "time"]].assign(power=(3.5 * (weather["wind_speed"] - 3)).clip(0, 30))
