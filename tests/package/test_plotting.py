import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import windecho


@pytest.fixture
def forecast(readings):
    return windecho.forecast(readings, capacity=30, model="reference", now="2024-01-19")


def test_the_plot_has_the_median_the_bands_and_the_actual_values_around_it(forecast, readings):
    actual = readings.set_index("time")["power"].tz_convert("Asia/Tokyo")
    ax = windecho.plot(forecast.set_index("time"), actual.iloc[::-1], ax=Figure().subplots())
    median, drawn = ax.lines
    assert np.array_equal(median.get_ydata(), forecast["forecast"])
    assert np.array_equal(drawn.get_ydata(), actual.iloc[18 * 24 - 23 : 19 * 24])
    assert drawn.get_xdata()[-1] == median.get_xdata()[-1] == np.datetime64("2024-01-19T23:00")
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in ax.collections]
    assert tops == list(forecast[["q0.975", "q0.9", "q0.75"]].max())
    assert (ax.get_ylabel(), ax.get_title()) == ("Power (MW)", "Issued 2024-01-19 00:00 UTC")


def test_what_is_not_one_forecast_is_refused(forecast, readings):
    with pytest.raises(windecho.WindechoError, match="holds 2 forecasts"):
        windecho.plot(pd.concat([forecast, forecast.assign(issued=forecast["time"].iloc[1])]))
    with pytest.raises(windecho.WindechoError, match="lacks issued, forecast"):
        windecho.plot(readings)
    with pytest.raises(windecho.WindechoError, match="series indexed by time"):
        windecho.plot(forecast, readings["power"])
