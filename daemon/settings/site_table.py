"""The [[site]] and [[portfolio]] tables."""

from collections import Counter
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Self

import numpy as np
from pydantic import Field, StrictFloat, model_validator

from daemon.runtime.local_time import zone_named
from daemon.settings.base_table import Duration, Name, SettingsTable, Time, Zone, as_value_error
from daemon.settings.schedule_table import Bid, Block, CostSettings, StandingSchedule
from daemon.settings.source_table import Source
from daemon.settings.weather_table import (
    MAX_SOURCES,
    LiveSource,
    NamedWeatherSettings,
    OutsideSettings,
    SourceName,
    WeatherSettings,
    live_sources_of,
)
from forecasting.arrays import Floats, Integers
from forecasting.forecast import Limit
from forecasting.models import DEFAULT_MODEL, create_model
from forecasting.series import DatedCapacities, Series, Target, capacity_at
from forecasting.weather import DEFAULT_SOURCE, check_source_name

MAX_NEIGHBOURS = 20


class PlannedLimit(SettingsTable):
    start: Time = Field(description="When the outage or limit begins; UTC unless it states an offset")
    end: Time = Field(description="When it ends")
    power: StrictFloat = Field(ge=0, description="The most the farm may produce meanwhile, in MW; 0 for an outage")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.end <= self.start:
            raise ValueError("its end must come after its start")
        return self


class Named(SettingsTable):
    name: Name = Field(description="The `site` tag of its forecasts and metrics")
    nmae_limit: StrictFloat | None = Field(
        None, gt=0, le=1, description="A contract's limit on NMAE, such as 0.15, for an alert"
    )
    mape_limit: StrictFloat | None = Field(None, gt=0, le=2, description="The same for MAPE")
    block: Block = Field("15min", description="The length of a schedule's blocks, 5min to 1h")  # type: ignore[assignment]
    costs: CostSettings | None = Field(None, description="The costs of deviating from a schedule")
    bid: Bid | None = Field(
        None, description='A quantile such as 0.25, or "expected". By default the cheapest by `costs`, else expected'
    )
    schedules: tuple[StandingSchedule, ...] = Field((), max_length=20, description="Those that the daemon sends")

    @model_validator(mode="after")
    def _check_schedules(self) -> Self:
        for name, count in Counter(standing.name for standing in self.schedules).items():
            if count > 1:
                raise ValueError(f'{count} of its schedules are called "{name}". Give each its own name')
        return self


class Site(Named):
    capacity: StrictFloat | None = Field(None, description="Installed power in MW; a mast needs none")
    capacity_from: dict[Time, StrictFloat] = Field(
        {}, description="Later capacities by date, such as `{ 2025-06-01 = 60 }`; `capacity` holds before the first"
    )
    timezone: Zone = Field(
        "UTC", description="The zone of its days and pages. It does not say how readings are stamped"
    )
    step: Duration = Field("30min", description="5min, 10min, 12min, 15min, 20min, 30min or 1h")  # type: ignore[assignment]
    horizon: Duration = Field("24h", description="How far ahead, up to 240h")  # type: ignore[assignment]
    targets: tuple[Target, ...] = Field(("power",), min_length=1, description="`power`, `wind_speed`, or both")
    quantiles: tuple[float, ...] = Field((), description="Levels to write beside the 50, 80 and 95% bands")
    model: str = Field(DEFAULT_MODEL, description="The model's name")
    options: dict[str, Any] = Field({}, description="The model's options")
    neighbours: tuple[Name, ...] = Field(
        (), max_length=MAX_NEIGHBOURS, description="Other sites or masts whose readings and weather feed the model"
    )
    ramp_share: StrictFloat = Field(0.3, description="A ramp is a change of this share of capacity...")
    ramp_window: Duration = Field("3h", description="...within this time")  # type: ignore[assignment]
    cut_out: StrictFloat = Field(
        25.0, gt=0, description="The wind speed at which the turbines stop, from 12 to 45 m/s. If unset, they may not"
    )
    power_curve: tuple[tuple[StrictFloat, StrictFloat], ...] = Field(
        (), max_length=500, description="The turbine's own, as pairs of a speed in m/s and a power in any unit"
    )
    limits: tuple[PlannedLimit, ...] = Field((), description="Planned outages and limits, which cap the forecast")
    source: Source = Field(default_factory=Source, description="Where the readings are")
    weather: WeatherSettings = Field(default_factory=WeatherSettings, description="Where weather runs come from")
    weather_source: dict[SourceName, NamedWeatherSettings] = Field(
        {}, max_length=MAX_SOURCES, description="More weather, by name"
    )
    outside: dict[SourceName, OutsideSettings] = Field(
        {}, max_length=MAX_SOURCES, description="Others' forecasts of its power, by name"
    )

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        for names in (self.targets, self.neighbours):
            if len(set(names)) < len(names):
                raise ValueError(f"{list(names)} names one twice. Remove the repeat")
        for target in self.targets:
            as_value_error(lambda target: create_model(self.model, self.series(target), self.options), target)
        return self

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        tables = {DEFAULT_SOURCE: "weather"}  # its imported runs have that name too
        for source in self.live_sources:
            as_value_error(check_source_name, source.name)
            if (first := tables.setdefault(source.name, source.table)) != source.table:
                raise ValueError(
                    f'[site.{first}] and [site.{source.table}] both have a source called "{source.name}". '
                    "Rename the second"
                )
        return self

    @property
    def live_sources(self) -> tuple[LiveSource, ...]:
        outside = self.outside if "power" in self.targets else {}  # [defaults] also reach the masts
        return (
            *live_sources_of("weather", None, self.weather),
            *(
                source
                for name, own in self.weather_source.items()
                for source in live_sources_of("weather_source", name, own)
            ),
            *(source for name, own in outside.items() for source in live_sources_of("outside", name, own)),
        )

    @property
    def live_source_names(self) -> tuple[str, ...]:
        """The names of the sources that should keep arriving."""
        return tuple(source.name for source in self.live_sources)

    @property
    def fetches_weather(self) -> bool:
        return any(source.is_fetched for source in self.live_sources)

    def series(self, target: Target) -> Series:
        return Series(
            target,
            self.capacity,
            self.step,
            self.horizon,
            self.quantiles,
            self.ramp_share,
            self.ramp_window,
            self.cut_out,
            self.dated_capacities,
            self.power_curve,
            cut_out_is_stated="cut_out" in self.model_fields_set,
        )

    @property
    def dated_capacities(self) -> DatedCapacities:
        return tuple(sorted(self.capacity_from.items()))

    def capacity_at(self, times: Integers) -> Floats:
        return capacity_at(times, self.capacity, self.dated_capacities)

    def planned_limits(self) -> tuple[Limit, ...]:
        return tuple(Limit(limit.start, limit.end, limit.power) for limit in self.limits)


class PortfolioSettings(Named):
    sites: tuple[Name, ...] = Field(min_length=1, description="The sites whose power it adds up")
    timezone: Zone | None = Field(None, description="The zone of its days and pages; by default, its first site's")


@dataclass(frozen=True)
class Producer:
    """What a schedule is for: a site or a portfolio."""

    named: Site | PortfolioSettings
    sites: tuple[Site, ...]

    @property
    def name(self) -> str:
        return self.named.name

    @property
    def is_portfolio(self) -> bool:
        return isinstance(self.named, PortfolioSettings)

    @property
    def timezone(self) -> str:
        return self.named.timezone or self.sites[0].timezone

    @property
    def zone(self) -> tzinfo:
        return zone_named(self.timezone)

    def capacity_at(self, times: Integers) -> Floats:
        return np.asarray(np.sum([site.capacity_at(times) for site in self.sites], axis=0))
