"""A file's power as means in MW, whether it was written so, as energy, as a count, as a share, or only on change."""

from dataclasses import replace

import numpy as np

from daemon.readings.files.intervals import row_lengths
from daemon.readings.files.messages import FileError, quoted
from daemon.readings.files.tidy import Tidy
from daemon.readings.mapping.habits import find_total, is_on_change
from daemon.readings.mapping.names import Name
from daemon.readings.mapping.parts import Part, all_values, own_parts, parts_by_turbine, reporting_together, span
from daemon.readings.mapping.power_forms import PowerForm, fitting_form, power_forms, written_as
from daemon.readings.mapping.rule import Address, Rule
from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR, MINUTE, format_duration
from forecasting.readings import Layout, Readings, to_grid
from forecasting.readings.energy import with_mean_power
from forecasting.readings.quantities import ENERGY_UNITS, POWER_UNITS, QUANTITIES, SHARE_UNITS, is_sentinel, unit_named

_DRAWN = 0.05  # share of capacity: a farm's own consumption in a calm stays below this
_SHORTEST_HOLD = 5 * MINUTE


def in_megawatts(rows: Readings, tidy: Tidy, layout: Layout) -> Readings:
    """The table's notes say what was done. Rows are stamped as the layout says, before and after."""
    if "setpoint" in tidy.values and (unit := tidy.values["setpoint"].unit):
        setpoint = Rule(Address(""), unit=unit).tidy("setpoint", rows.column("setpoint"), _rated(rows, tidy, layout))
        rows = replace(rows, columns=rows.columns | {"setpoint": setpoint})
    if not (by_turbine := parts_by_turbine(rows, "power")):
        return rows
    if rows.turbines is not None and "" not in by_turbine and (total := find_total(by_turbine)):
        tidy.table.notes.append(f"power: {quoted(total)} is the sum of the others, so it is taken for the farm's meter")
        rows = replace(rows, turbines=np.where(rows.turbines == total, "", rows.turbines))
        by_turbine[""] = by_turbine.pop(total)
    parts = own_parts(by_turbine)
    rule, notes = _rule(parts, tidy, layout.capacity), tidy.table.notes
    power = rule.tidy("power", rows.column("power"), _rated(rows, tidy, layout) if rule.unit in SHARE_UNITS else 1)
    if rule.is_energy and not rule.counter:
        lengths = row_lengths(rows, "power", layout.stamps == "end")
        power = np.where(is_sentinel(power), power, power * HOUR / lengths)
        notes.append(f"power: the energy of each {format_duration(int(np.median(lengths)))} is taken as its mean power")
    rows = replace(rows, columns=rows.columns | {"power": power})
    if rule.counter:
        notes.append("power: it is a count of energy, whose growth is taken (else add --power counter=false)")
        rows = with_mean_power(rows, replace(layout, **rule.power_layout()))
        if np.isnan(rows.column("power")).all():
            raise FileError(
                f"{tidy.label('power')} is a count, of which no two lie within an hour. Export it at least hourly"
            )
        return rows
    if tidy.table.hints.power.get("on_change", not rule.is_energy and is_on_change(parts)):
        notes.append("power: it is written on change, so each value is held (else add --power on_change=false)")
        return _held(rows, layout)
    return rows


def _rule(parts: list[Part], tidy: Tidy, capacity: float | None) -> Rule:
    name, given, notes = next(iter(tidy.chosen["power"].values())).name, tidy.table.hints.power, tidy.table.notes
    unit = _unit(parts, tidy, name, capacity)
    as_given = replace(name, meaning="power", unit=unit, energy=unit in ENERGY_UNITS)
    rule = replace(written_as(parts, as_given, capacity), unit=unit)
    if rule.scale < 0 and not rule.counter and _may_be_a_calm(parts, unit, capacity):
        rule = replace(rule, scale=1.0)
    if rule.scale < 0 and "scale" not in given:
        notes.append("power: export is negative, so its sign is turned (else add --power scale=1)")
    if rule.wraps_at and "wraps_at" not in given:
        notes.append(f"power: its register wraps at {rule.wraps_at:g} (else add --power wraps_at=0)")
    rule = replace(rule, **{key: value for key, value in given.items() if key != "on_change"})
    if rule.counter and not rule.is_energy:
        if unit not in POWER_UNITS:
            raise FileError(f"{tidy.label('power')} only grows, but {unit} is no unit of energy. Add --unit power=UNIT")
        return replace(rule, unit=f"{unit}h")
    return rule


def _may_be_a_calm(parts: list[Part], unit: str, capacity: float | None) -> bool:
    """Whether negative power may be only the farm's own consumption in a calm, rather than export with a minus sign."""
    drawn = -np.quantile(all_values(parts), 0.02) * len(parts) * QUANTITIES["power"].units[unit][0]
    return bool(drawn < _DRAWN * (1 if unit in SHARE_UNITS else capacity) if capacity else span(parts) < 2 * DAY)


def fitting_unit(rows: Readings, tidy: Tidy, capacity: float | None) -> PowerForm | None:
    """The unit and form in which the written power would reach the capacity, whatever unit the file states."""
    parts = own_parts(parts_by_turbine(rows, "power"))
    if not capacity or not parts or span(parts) < DAY or tidy.may_be_part:
        return None
    return fitting_form(
        power_forms(parts, replace(next(iter(tidy.chosen["power"].values())).name, unit=None), capacity)
    )


def _unit(parts: list[Part], tidy: Tidy, name: Name, capacity: float | None) -> str:
    """The power's unit. A flag that gives kW for a header in kWh is followed only if the numbers cannot be energy."""
    unit, in_header = tidy.values["power"].unit, unit_named(name.unit or "")
    if unit in POWER_UNITS and in_header in ENERGY_UNITS and not tidy.values["power"].unit_in_cells:
        as_energy = next(iter(power_forms(parts, name, capacity)), None)
        if not (capacity and as_energy and as_energy.peak > QUANTITIES["power"].high * capacity):
            tidy.table.notes.append(
                f"warning: {tidy.label('power')} is energy, so it is read in {in_header}, not in {unit}"
            )
            return str(in_header)
    return unit or ("MWh" if name.energy else "MW")


def _rated(rows: Readings, tidy: Tidy, layout: Layout) -> Floats:
    """For each row, the rated MW of its farm or its turbine."""
    if not layout.capacity:
        raise FileError("a share of the capacity needs the capacity. Give it with --capacity, in MW")
    turbines = [part for turbine, part in parts_by_turbine(rows, "power").items() if turbine]
    count = max(reporting_together(turbines) + len(tidy.blank), 1)
    return layout.capacity_at(rows.times) / (1 if rows.turbines is None else np.where(rows.turbines == "", 1, count))


def _held(rows: Readings, layout: Layout) -> Readings:
    """Resamples power that was written on change into evenly spaced means, since the store does not hold values on."""
    step = next((step for step in (10 * MINUTE, 15 * MINUTE) if not (rows.times % step).any()), _SHORTEST_HOLD)
    first, end = int(rows.times.min()) // step * step, int(rows.times.max()) // step * step + step
    others = {name: values for name, values in rows.columns.items() if name != "power"}
    found = [replace(rows, columns=others)] if others else []
    for turbine, (times, values) in parts_by_turbine(rows, "power").items():
        steps = to_grid(Readings(times, {"power": values}), Layout(step, on_change=("power",)), first, end)
        names = np.full(len(steps), turbine) if turbine else None
        means = Readings(steps.times + step * (layout.stamps == "end"), {"power": steps.column("power")}, names)
        found.append(means.where(~np.isnan(means.columns["power"])))
    return Readings.join(found)
