"""The [site.weather] table: where new weather runs come from. Imported runs need no setting."""

from typing import Literal, Self

from pydantic import Field, model_validator

from daemon.mapping.rule import Address, Rule
from daemon.settings.base_table import Duration, Name
from daemon.settings.source_table import Measurement, Schema
from daemon.settings.store_table import Secret, Url
from forecasting.durations import DAY, HOUR
from forecasting.readings.quantities import check_unit, unit_for


class WeatherSettings(Schema):
    measurement: Measurement | None = Field(None, description="A measurement that the farm's weather provider fills.")
    issued: Name | None = Field(
        None, description="Its field or tag that says when a run became available; without one, runs are copied."
    )
    provider: Literal["open-meteo"] | None = Field(None, description="Fetch runs from this service.")
    latitude: float | None = Field(None, ge=-90, le=90, description="Degrees north, for Open-Meteo.")
    longitude: float | None = Field(None, ge=-180, le=180, description="Degrees east, for Open-Meteo.")
    offshore: bool = Field(False, description="Take Open-Meteo's nearest cell at sea rather than on land.")
    api_key: Secret | None = Field(None, description='Open-Meteo\'s key: { env = "NAME" } or { file = "PATH" }.')
    url: Url | None = Field(None, description="The address of an Open-Meteo server of your own.")
    every: Duration = Field("3h", ge=HOUR, le=DAY, description="How often a run is fetched or copied.")  # type: ignore[assignment]
    backfill: Duration = Field(  # type: ignore[assignment]
        "365d", le=3660 * DAY, description="How far back Open-Meteo's earlier runs are fetched, for training."
    )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.provider and self.measurement:
            raise ValueError("weather comes from a provider or from a measurement. Remove one of the two")
        if self.provider and (self.latitude is None or self.longitude is None):
            raise ValueError("Open-Meteo needs the site's place, such as: latitude = 52.40 and longitude = -0.94")
        if not self.live and (self.latitude is not None or self.fields or self.issued):
            raise ValueError('say where the weather comes from: provider = "open-meteo", or measurement = "NAME"')
        return self

    def rule(self, column: str, field: str) -> Rule:
        unit = unit_for(column, self.units)
        return Rule(Address(field), unit=check_unit(column, unit) if unit else None)

    @property
    def live(self) -> bool:
        return bool(self.provider or self.measurement)
