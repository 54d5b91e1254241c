"""The tables [site.weather], [site.weather_source.NAME] and [site.outside.NAME]. Imported runs need no setting."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from daemon.readings.mapping.rule import Address, Rule
from daemon.settings.base_table import Duration, Name, as_value_error, toml_value
from daemon.settings.source_table import Measurement, Schema
from daemon.settings.store_table import Secret, Url
from daemon.weather.providers import ProviderName
from forecasting.durations import DAY, HOUR
from forecasting.readings.quantities import ENERGY_UNITS, check_unit, is_weather, unit_for, unit_named
from forecasting.weather import DEFAULT_SOURCE, check_source_name

BEST_MATCH = "best_match"  # a provider's own choice of models for a place
DEFAULT_MODELS = (BEST_MATCH, "ecmwf_ifs025", "icon_global", "gfs_global")
MAX_SOURCES = 20  # of each kind of table

SourceName = Annotated[str, AfterValidator(lambda name: as_value_error(check_source_name, name))]


class RunSettings(Schema):
    """A measurement that a provider fills with runs."""

    measurement: Measurement | None = Field(None, description="A measurement that the farm's provider fills.")
    issued: Name | None = Field(
        None, description="Its field or tag that says when a run became available; without one, runs are copied."
    )
    every: Duration = Field("3h", ge=HOUR, le=DAY, description="How often a run is fetched or copied.")  # type: ignore[assignment]

    def rule(self, column: str, field: str) -> Rule:
        unit = unit_for(column, self.units)
        return Rule(Address(field), unit=check_unit(column, unit) if unit else None)


class OutsideSettings(RunSettings):
    measurement: Measurement = Field(description="The measurement that holds someone else's power forecast.")

    @model_validator(mode="after")
    def _check_power(self) -> Self:
        if other := sorted((self.fields.keys() | self.units.keys()) - {"power"}):
            raise ValueError(f"an outside forecast has only power. Move {other[0]} to a [site.weather_source.NAME]")
        if unit_named(self.units.get("power", "")) in ENERGY_UNITS:
            raise ValueError('an outside forecast is read as power, not energy. Use a unit such as "MW", "kW" or "%"')
        return self

    def columns(self, present: list[str]) -> dict[str, str]:
        return {column: field for column, field in super().columns(present).items() if column == "power"}


class WeatherSettings(RunSettings):
    provider: ProviderName | None = Field(None, description="Fetch runs from this service.")
    models: tuple[SourceName, ...] = Field(
        DEFAULT_MODELS, min_length=1, max_length=MAX_SOURCES, description="Open-Meteo's models, each a source."
    )
    latitude: float | None = Field(None, ge=-90, le=90, description="Degrees north, for Open-Meteo.")
    longitude: float | None = Field(None, ge=-180, le=180, description="Degrees east, for Open-Meteo.")
    offshore: bool = Field(False, description="Take Open-Meteo's nearest cell at sea rather than on land.")
    api_key: Secret | None = Field(None, description='Open-Meteo\'s key: { env = "NAME" } or { file = "PATH" }.')
    url: Url | None = Field(None, description="The address of an Open-Meteo server of your own.")
    rate_limit: bool = Field(True, description="Without an api_key, keep within the free tier's limits.")
    backfill: Duration = Field(  # type: ignore[assignment]
        "365d", le=3660 * DAY, description="How far back Open-Meteo's earlier runs are fetched, for training."
    )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.provider and self.measurement:
            raise ValueError(
                "weather comes from a provider or from a measurement. Move one of the two to [site.weather_source.NAME]"
            )
        if self.provider and (self.latitude is None or self.longitude is None):
            raise ValueError("the provider needs the site's place, such as: latitude = 52.40 and longitude = -0.94")
        if not self.live and (self.latitude is not None or self.fields or self.issued):
            raise ValueError(_SAY_WHERE)
        if len(set(self.models)) < len(self.models):
            raise ValueError(f"{list(self.models)} names one twice. Remove the repeat")
        return self

    def columns(self, present: list[str]) -> dict[str, str]:
        return {column: field for column, field in super().columns(present).items() if is_weather(column)}

    @property
    def live(self) -> bool:
        return bool(self.provider or self.measurement)


_SAY_WHERE = 'say where the weather comes from: provider = "open-meteo", or measurement = "NAME"'


class NamedWeatherSettings(WeatherSettings):
    @model_validator(mode="after")
    def _check_named(self) -> Self:
        if not self.live:
            raise ValueError(f"{_SAY_WHERE}. Imported runs need no table")
        if "power" in self.fields:
            raise ValueError("weather has no power. Read a power forecast with [site.outside.NAME]")
        return self


@dataclass(frozen=True)
class LiveSource:
    """A source whose runs keep arriving."""

    name: str
    table: str  # for messages: [site.TABLE]
    settings: WeatherSettings | OutsideSettings
    model: str | None = None  # the provider's

    @property
    def is_outside(self) -> bool:
        return isinstance(self.settings, OutsideSettings)

    @property
    def is_fetched(self) -> bool:
        """From a provider, or copied from rows that are overwritten. If not, its runs are read where they are."""
        return bool(self.model or not self.settings.issued)

    @property
    def service(self) -> WeatherSettings:
        assert isinstance(self.settings, WeatherSettings), "only with a model"
        return self.settings


def live_sources_of(kind: str, name: str | None, settings: WeatherSettings | OutsideSettings) -> Iterator[LiveSource]:
    """The sources of [site.KIND.NAME], or of [site.weather] if no name is given. best_match takes the table's name."""
    table = kind if name is None else f"{kind}.{toml_value(name) if '.' in name or not name.isascii() else name}"
    if settings.measurement:
        yield LiveSource(name or DEFAULT_SOURCE, table, settings)
    elif isinstance(settings, WeatherSettings) and settings.provider:
        listed = settings.provider == "open-meteo" or "models" in settings.model_fields_set
        for model in settings.models if listed else (BEST_MATCH,):
            own = (name or DEFAULT_SOURCE) if model == BEST_MATCH else f"{name}.{model}" if name else model
            yield LiveSource(own, table, settings, model)
