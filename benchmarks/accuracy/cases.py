"""What each case reads, and which of its forecasts are scored."""

import tomllib
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


@dataclass(frozen=True)
class Sale:
    """A forecast is due at `hour` each day, for the 24 h that begin `notice` hours later."""

    last_day: date
    hour: int
    notice: int


@dataclass(frozen=True)
class Case:
    name: str
    title: str
    folder: Path
    start: date  # of the scored issue times
    capacity: float | None = None  # MW; a site without one is a mast, and its wind speed is forecast
    minutes: int = 60  # of a step
    weather: bool = False
    poor_weather: bool = False  # the trees are tried without it too
    own_forecast: bool = False  # the farm's, in vendor.csv
    midnight_only: bool = False
    sale: Sale | None = None

    @property
    def target(self) -> str:
        return "power" if self.capacity else "wind_speed"

    @property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(minutes=self.minutes)

    @property
    def first_issue(self) -> pd.Timestamp:
        return pd.Timestamp(self.start, tz="UTC")

    @property
    def last_issue(self) -> pd.Timestamp:
        if self.sale:
            return pd.Timestamp(self.sale.last_day, tz="UTC") + self.sale.hour * HOUR
        return self.readings.index[-1] + self.step

    @cached_property
    def readings(self) -> pd.DataFrame:
        """Each column's mean in each step, by the step's start. The target is clipped to what is possible."""
        rows = read_table(self.folder / "readings.csv")
        if "turbine" in rows:
            power = rows.groupby("time")["power"]
            rows = power.sum().where(power.count() == rows["turbine"].nunique()).reset_index()
        means = rows.resample(self.step, on="time").mean()
        return means.assign(**{self.target: means[self.target].clip(0, self.capacity)})

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """issued, time, lead, truth: every forecast that a reading can judge, before `start` too."""
        truth = self.readings[self.target]
        issues = pd.date_range(truth.index[0] + self.step, self.last_issue, freq=self.step)
        if self.sale:
            issues = issues[issues - issues.normalize() == self.sale.hour * HOUR]
        else:
            issues = issues[truth.notna().to_numpy()]  # the peers start from the step that has just ended
        if self.midnight_only:
            issues = issues[issues == issues.normalize()]
        leads = pd.timedelta_range(
            self.sale.notice * HOUR if self.sale else 0, periods=DAY // self.step, freq=self.step
        )
        pairs = pd.MultiIndex.from_product([issues, leads], names=["issued", "lead"]).to_frame(index=False)
        pairs["time"] = pairs["issued"] + pairs["lead"]
        pairs["truth"] = truth.reindex(pairs["time"]).to_numpy()
        return pairs.dropna(ignore_index=True)

    @property
    def scored(self) -> pd.DataFrame:
        return self.pairs[self.pairs["issued"] >= self.first_issue]

    def position(self, times: pd.Series) -> np.ndarray:
        """The rows of `readings` that start at these times."""
        return ((times - self.readings.index[0]) // self.step).to_numpy()


def read_table(path: Path) -> pd.DataFrame:
    """A tidy file, with each direction as two components, so that it can be averaged."""
    table = pd.read_csv(path, na_values=[-999])
    for name in table.columns:
        if name in ("issued", "time"):
            codes, texts = pd.factorize(table[name])  # few distinct times, in many rows
            table[name] = pd.to_datetime(texts, utc=True)[codes]
        elif "direction" in name:
            turn = np.deg2rad(table.pop(name))
            table[f"{name}_east"], table[f"{name}_north"] = np.sin(turn), np.cos(turn)
    return table


def load_cases(data: Path) -> dict[str, Case]:
    cases = {}
    for name, fields in tomllib.loads(Path(__file__).with_name("cases.toml").read_text("utf-8")).items():
        sale = Sale(**fields["sale"]) if "sale" in fields else None
        cases[name] = Case(name, **fields | {"folder": data / fields["folder"], "sale": sale})
    return cases
