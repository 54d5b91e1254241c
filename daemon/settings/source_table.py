"""The [site.source] table: where a site's readings are, and how to read them."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictFloat, field_validator, model_validator

from daemon.readings.mapping.rule import GOOD, Address, Rule
from daemon.settings.base_table import Duration, Name, SettingsTable, Zone, check_name, nearest
from forecasting.readings.intervals import LONGEST_ROW
from forecasting.readings.quantities import ENERGY_UNITS, QUANTITIES, check_unit, kind_of, unit_for

# windecho's own measurements, which must not be taken for a farm's readings or weather.
RESERVED = (
    "wind_forecast",
    "wind_forecast_latest",
    "wind_forecast_by_issue",
    "wind_forecast_revised",
    "wind_forecast_replaced",
    "wind_warning",
    "wind_issue",
    "wind_step",
    "wind_limit",
    "wind_schedule_note",
    "wind_schedule",
    "wind_schedule_sent",
    "wind_weather",
    "wind_weather_source",
    "wind_outside",
)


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


class Signal(SettingsTable):
    """Where one reading is stored, and its unit and form. Keys that are left out come from [site.source]."""

    measurement: Measurement | None = Field(None, description="Its measurement; may hold {turbine}.")
    field: Name | None = Field(None, description="Its field; may hold {turbine}.")
    tags: dict[Name, FieldName] = Field({}, description='Tags besides the site\'s; may hold {turbine}. "" lifts one.')
    not_turbines: tuple[Name, ...] = Field((), description="Names in the turbine's place that are left out.")
    unit: str | None = Field(None, description="Its unit. Power may also be in kWh, MWh, % or pu.")
    scale: StrictFloat = Field(1.0, description="A factor on its values: -1 where export is negative.")
    counter: bool = Field(False, description="It is the energy so far, not that of each row.")
    wraps_at: StrictFloat | None = Field(None, gt=0, description="The size of its unsigned register or counter.")
    quality: Name | None = Field(None, description="The field or tag that marks each value as good or bad.")
    good: tuple[str, ...] = Field(GOOD, min_length=1, description="The marks that are good; * stands for any text.")
    clock: Zone | None = Field(
        None, description="The zone whose local time its rows are stamped in, as if it were UTC."
    )
    unsure: str | None = Field(None, description="A doubt of `init`'s. `check` fails until this line is removed.")

    @field_validator("good", mode="before")
    @classmethod
    def _marks_as_text(cls, marks: Any) -> Any:
        return [str(mark) for mark in marks] if isinstance(marks, list) else marks

    @field_validator("scale")
    @classmethod
    def _check_scale(cls, scale: float) -> float:
        if not scale:
            raise ValueError("a scale of 0 would lose every value")
        return scale


_PLAIN = Signal()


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
    clock: Zone | None = Field(
        None, description="The zone whose local time the rows are stamped in, as if it were UTC."
    )
    signals: dict[Column, Signal] = Field({}, description="For each reading that needs more than a field and a unit.")

    @model_validator(mode="after")
    def _check_signals(self) -> Self:
        for column, signal in self.signals.items():
            unit = self._unit(column)
            if signal.counter and (column != "power" or unit not in ENERGY_UNITS):
                raise ValueError(
                    f'signals.{column}: a counter counts energy. Use it for power, with unit = "kWh" or "MWh"'
                )
        if "power" in self.on_change and self._unit("power") in ENERGY_UNITS:
            raise ValueError("energy does not hold until it changes. Remove power from on_change")
        return self

    def rules(self, site: str, fields_of: Callable[[str], list[str]]) -> dict[str, Rule]:
        """For each reading that is mapped, or that has a field of its own name."""
        named = self.columns(fields_of(self.measurement))
        taken = {signal.field for signal in self.signals.values() if signal.measurement in (None, self.measurement)}
        columns = {column for column, field in named.items() if field not in taken} | self.signals.keys()
        return {
            column: self.rule(site, column) for column in sorted(columns | {c for c, f in self.fields.items() if f})
        }

    def rule(self, site: str, column: str) -> Rule:
        own = self.signals.get(column, _PLAIN)
        tags = tuple(sorted((key, value) for key, value in (self.tags_of(site) | own.tags).items() if value))
        return Rule(
            where=Address(own.field or self.fields.get(column) or column, own.measurement or self.measurement, tags),
            turbine_tag=self.turbine_tag,
            not_turbines=own.not_turbines,
            unit=self._unit(column),
            scale=own.scale,
            counter=own.counter,
            wraps_at=own.wraps_at,
            quality=own.quality or "",
            good=own.good,
            clock=own.clock or self.clock,
        )

    def _unit(self, column: str) -> str | None:
        unit = unit_for(
            column, self.units | {name: signal.unit for name, signal in self.signals.items() if signal.unit}
        )
        return check_unit(column, unit) if unit else None

    @field_validator("interval")
    @classmethod
    def _check_interval(cls, interval: int | None) -> int | None:
        if interval is not None and not 0 < interval <= LONGEST_ROW:
            raise ValueError('a row may cover from 1s to 1h. Write it like "10min", or leave it out')
        return interval
