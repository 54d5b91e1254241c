"""The keywords that `forecast` and `backtest` share. Each is the commands' flag of the same name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date, timedelta, tzinfo
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

if TYPE_CHECKING:
    import pandas as pd

Time: TypeAlias = str | date  # a Timestamp too; UTC unless it has a zone
Duration: TypeAlias = str | timedelta
Zone: TypeAlias = str | tzinfo
Edge: TypeAlias = Literal["start", "end"]
Readings: TypeAlias = "pd.DataFrame | pd.Series[Any]"
Sources: TypeAlias = "pd.DataFrame | Mapping[str, pd.DataFrame]"


class Keywords(TypedDict, total=False):
    target: Literal["power", "wind_speed"]
    step: Duration
    horizon: Duration
    quantiles: Sequence[float]
    model: str
    option: Mapping[str, Any]
    capacity_from: Mapping[Any, float]  # a Time -> MW
    power_curve: pd.DataFrame
    cut_out: float
    neighbour: Mapping[str, pd.DataFrame]
    neighbour_weather: Mapping[str, pd.DataFrame]
    column: Mapping[str, str]
    unit: Mapping[str, str]
    where: Mapping[str, Any]
    power: Mapping[str, float | bool]
    timezone: Zone
    weather_timezone: Zone | Mapping[str, Zone]
    outside_timezone: Zone | Mapping[str, Zone]
    stamps: Edge
    outside_stamps: Edge | Mapping[str, Edge]
    date_order: Literal["dmy", "mdy", "ymd"]
    decimal: Literal["point", "comma"]
