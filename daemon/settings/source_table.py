"""The [site.source] table: where a site's readings are, and how to read them."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from daemon.settings.base_table import Duration, Name, SettingsTable, check_name, nearest
from forecasting.readings.intervals import LONGEST_ROW
from forecasting.readings.quantities import QUANTITIES, check_unit, kind_of

RESERVED = ("wind_forecast", "wind_forecast_latest", "wind_warning", "wind_weather")  # what windecho writes


def _check_measurement(name: str) -> str:
    if name.startswith("#") or name in RESERVED:
        raise ValueError(f'"{name}" is reserved. Name the measurement that the farm fills')
    return name


def _check_column(name: str) -> str:
    if kind_of(name) is None:
        raise ValueError(f'"{name}" is not a reading. {nearest(name, QUANTITIES)}')
    return name


Measurement = Annotated[Name, AfterValidator(_check_measurement)]
Column = Annotated[str, AfterValidator(_check_column)]
FieldName = Annotated[str, AfterValidator(lambda name: name and check_name(name))]


class Schema(SettingsTable):
    """How a measurement that others fill maps to tidy columns."""

    site_tag: Name = Field("site", description="The tag that holds the site's name.")
    tags: dict[Name, Name] | None = Field(
        None, description='The tags that pick out the site instead, such as { farm = "WF07" }; {} takes every row.'
    )
    fields: dict[Column, FieldName] = Field(
        {}, description='The field for each reading whose name differs, such as power = "P_avg"; "" leaves one out.'
    )
    units: dict[Column, str] = Field({}, description='Units other than MW and m/s, such as power = "kW".')

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        for column, unit in self.units.items():
            check_unit(column, unit)
        return self

    def tags_of(self, site: str) -> dict[str, str]:
        return {self.site_tag: site} if self.tags is None else self.tags

    def columns(self, present: list[str]) -> dict[str, str]:
        """Tidy column -> field, among the fields that are present."""
        same = {field: field for field in present if kind_of(field) and field not in self.fields.values()}
        return {column: field for column, field in sorted((same | self.fields).items()) if field in present}

    def unit(self, column: str) -> str | None:
        """A set-point is in the power's unit, and wind_speed_60m in wind_speed's, unless they have their own."""
        like = "power" if column == "setpoint" else kind_of(column)
        return self.units.get(column) or self.units.get(like or "")


class Source(Schema):
    measurement: Measurement = Field("scada", description="The measurement that holds the readings.")
    turbine_tag: Name = Field("turbine", description="The tag that names the turbine, where each has its own rows.")
    turbines: int | None = Field(
        None, ge=1, le=5000, description="How many turbines make up the capacity; by default, they are counted."
    )
    min_share: float = Field(
        0.5, gt=0, le=1, description="The share of turbines that must report for the farm's power to be scaled up."
    )
    stamps: Literal["start", "end"] = Field("start", description="Which end of its interval a row's time marks.")
    interval: Duration | None = Field(
        None, description="How long a row's interval is, up to 1h; by default, it is found from the stamps."
    )
    on_change: tuple[Column, ...] = Field(
        ("setpoint", "curtailed"), description="Readings that are written only when they change."
    )

    @field_validator("interval")
    @classmethod
    def _check_interval(cls, interval: int | None) -> int | None:
        if interval is not None and not 0 < interval <= LONGEST_ROW:
            raise ValueError('a row may cover from 1s to 1h. Write it like "10min", or leave it out')
        return interval
