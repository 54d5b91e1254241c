"""Reads the folders of public data that the accuracy benchmarks use, and scores a backtest on them."""

from pathlib import Path

import numpy as np
import pandas as pd

from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import Inputs, load
from forecasting.backtest import backtest
from forecasting.forecaster import Forecaster
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather

ZONES = range(1, 11)


def hourly_farm(folder: Path) -> Inputs:
    """A GEFCom farm: hourly power as a share of capacity, with weather runs."""
    return load(
        SeriesOptions(readings=folder / "readings.csv", capacity=1, step="1h", weather=[str(folder / "weather.csv")])
    )


def zones(data: Path) -> dict[int, Inputs]:
    return {zone: hourly_farm(data / f"gefcom2014/zone{zone}") for zone in ZONES}


def scored(series: Series, steps: Steps, weather: Weather, start: int, end: int) -> pd.DataFrame:
    """A row for each forecast that has a reading: its error in % of capacity, and 100 for each band that held."""
    rows, leads = [], series.step * np.arange(series.leads)
    for forecast in backtest(Forecaster(series), steps, weather, start, end, warn=False):
        truth = steps.between(forecast.issued, forecast.issued + series.horizon).column("power").clip(0, series.ceiling)
        bands = [(forecast.quantile(low), forecast.quantile(high)) for low, high in ((0.025, 0.975), (0.1, 0.9))]
        inside = [100 * ((truth >= low - 1e-6) & (truth <= high + 1e-6)) for low, high in bands]
        error = np.abs(forecast.median - truth) / series.ceiling
        rows.append(np.column_stack([np.full(len(leads), forecast.issued), leads, truth, 100 * error, *inside]))
    return pd.DataFrame(np.vstack(rows), columns=["issued", "lead", "truth", "error", "inside", "inside_80"]).dropna()
