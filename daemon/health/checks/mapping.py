"""Compares a site's mapping with what `init` would guess from its values."""

import numpy as np

from daemon.health.checks.sample import RowSample
from daemon.health.finding import Finding, Findings
from daemon.readings.mapping.clocks import CLOCK_DRIFT, FARTHEST_AHEAD, guess_clock
from daemon.readings.mapping.habits import has_shrunk, is_on_change
from daemon.readings.mapping.names import parse_address, parse_name
from daemon.readings.mapping.parts import Part, all_values, own_parts
from daemon.readings.mapping.power_forms import PowerForm, fitting_form, power_forms
from daemon.readings.mapping.quality import good_marks, quality_among
from daemon.readings.mapping.rule import GOOD, Rule
from daemon.settings.base_table import toml_value
from daemon.store.databases.database import Database, Selection
from daemon.store.ingest.queries import Catalogue
from forecasting.durations import HOUR
from forecasting.readings.quantities import ENERGY_UNITS, SHARE_UNITS, unit_named

_DRAWN = 0.05  # share of capacity: a farm's own consumption in a calm stays below this
_POWER = "[site.source.signals.power]"


def check_mapping(database: Database, sample: RowSample, now: int) -> Findings:
    source = sample.site.source
    for column, signal in source.signals.items():
        if signal.unsure:
            cure = f"Correct [site.source.signals.{column}] if need be, and remove its line `unsure`"
            yield _failed(f"`init` was unsure of {column}: {signal.unsure}. {cure}")
    yield from _clocks(sample, now)
    if "power" in sample.site.targets and (parts := sample.raw("power")):
        yield from _turbine_names(list(parts))
        yield from _power(sample, own_parts(parts))
        yield from _quality(database, sample.rules["power"], sample.last)


def better_form(sample: RowSample) -> str:
    """Advice, if the power's numbers fit the capacity in another unit than the one that is set."""
    rule, parts = sample.rules["power"], own_parts(sample.raw("power"))
    form = fitting_form(_forms(sample, parts))
    if not form or (form.rule.unit, form.rule.scale) == (rule.unit or "MW", rule.scale):
        return ""
    return f"If it is in {form}, which fits, {_settings(form, rule)}. "


def _failed(text: str) -> Finding:
    return Finding("failed", text, "readings")


def _forms(sample: RowSample, parts: list[Part]) -> list[PowerForm]:
    capacity = float(sample.site.capacity_at(np.array([sample.last]))[0])
    return power_forms(parts, parse_address(sample.rules["power"].where), capacity)


def _settings(form: PowerForm, present: Rule) -> str:
    keys = [key for key in ("scale", "counter", "wraps_at") if getattr(form.rule, key) != getattr(present, key)]
    pairs = [
        f"{key} = {toml_value(getattr(form.rule, key))}"
        for key in ("unit", *keys)
        if getattr(form.rule, key) is not None
    ]
    return f"set {' and '.join(pairs)} under {_POWER}"


def _power(sample: RowSample, parts: list[Part]) -> Findings:
    site, rule = sample.site, sample.rules["power"]
    if rule.unit in SHARE_UNITS and sample.turbine_count and not site.source.turbines:
        cure = f"Set turbines = {sample.turbine_count} under [site.source], with the true number"
        yield _failed(f"power is a share of each turbine's capacity, which takes their number. {cure}")
    if not (form := next(iter(_forms(sample, parts)), None)):
        return
    stated = unit_named(parse_address(rule.where).unit or "")
    lowest = np.quantile(np.r_[0, all_values(own_parts(sample.tidy("power")))], 0.02) * len(parts)
    fault = None
    if form.rule.counter and not rule.counter:
        fault = "power only grows, so it is a count of energy"
    elif form.rule.wraps_at and not rule.wraps_at and not rule.counter:
        fault = f"power leaps to just under {form.rule.wraps_at:g} in a calm, where an unsigned register wraps"
    elif form.rule.scale * rule.scale < 0 and (rule.counter or lowest < -_DRAWN * (site.capacity or 0)):
        fault = "power comes out negative, so export has the other sign"
    elif stated in ENERGY_UNITS and not rule.is_energy and sample.rate != HOUR:
        fault = f"power is read from a signal in {stated}, which is energy"
    if fault:
        yield _failed(f"{fault}. To read it so, {_settings(form, rule)}")
    elif has_shrunk(form.parts):
        text = "the last day's power is a thousand times smaller than before. Has its unit changed in the database?"
        yield Finding("warning", text, "readings")
    elif not rule.is_energy and "power" not in site.source.on_change and is_on_change(parts):
        names = toml_value([*site.source.on_change, "power"])
        text = f"power seems to be written only when it changes, so calms are lost. If so, set on_change = {names}"
        yield Finding("warning", f"{text} under [site.source]", "readings")


def _turbine_names(turbines: list[str]) -> Findings:
    """Detects a turbine tag that also names the signal, so that each signal would count as a turbine."""
    names = {turbine: parse_name(turbine) for turbine in turbines}
    others = [turbine for turbine, name in names.items() if name.meaning not in (None, "power") or name.other]
    if others and len(others) < len(names) and any(name.meaning == "power" for name in names.values()):
        cure = 'Pick the power\'s rows with a pattern, such as "{turbine}.Power" in its tags. `windecho init` finds it'
        yield _failed(f'"{others[0]}" is added to the power as if it were a turbine. {cure}')


def _clocks(sample: RowSample, now: int) -> Findings:
    site = sample.site
    if not sample.target or not now + max(sample.rate or 0, CLOCK_DRIFT) < sample.last <= now + FARTHEST_AHEAD:
        return
    rule = sample.rules.get(site.targets[0]) or sample.rules["wind_u"]
    if guess := guess_clock(list(sample.target.values()), now, site.timezone):
        cure = f"If its stamps are local time, set clock = {toml_value(guess.zone)} under [site.source]"
        cure += ", or the zone's name if it has summer time" * (guess.zone != site.timezone)
        yield _failed(f"{guess.why}. {'Correct its clock' if rule.clock else cure}")


def _quality(database: Database, rule: Rule, last: int) -> Findings:
    if rule.quality:
        return
    catalogue = Catalogue(database)
    for measurement, field in catalogue.places(rule.where)[:1]:
        fields = catalogue.fields(measurement)
        if not (name := quality_among(field, fields + database.tags(measurement))):
            continue
        selection = Selection(measurement, (name,)) if name in fields else Selection(measurement, (field,), by=(name,))
        newest = database.read(selection, last - HOUR, last + 1)
        marks = [mark for rows in newest for mark in rows.fields.get(name) or rows.group * len(rows.times)]
        if good := good_marks(marks):
            keys = f"quality = {toml_value(name)}" + f" and good = {toml_value(good)}" * (good != GOOD)
            text = f'values that "{name}" marks as bad are used. To leave them out, set {keys} under {_POWER}'
            yield Finding("warning", text)
