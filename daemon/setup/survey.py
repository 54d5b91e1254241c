"""Guesses a database's schema from its names, and its units from its values."""

import math
import re
from dataclasses import dataclass

import numpy as np

from daemon.checks.sample import RowSample, take_sample
from daemon.databases.database import Database
from daemon.files.names import parse_name
from daemon.ingest.schema import listed
from daemon.settings.base_table import is_name
from daemon.settings.source_table import RESERVED
from forecasting.arrays import Floats
from forecasting.errors import WindechoError
from forecasting.readings.quantities import QUANTITIES, kind_of, to_tidy_unit, unit_named

MAX_SITES = 20  # each is sampled; a larger fleet is better served by [discover]
_SITE_TAG = re.compile(r"site|farm|park|plant|project|station|mast|location", re.I)
_TURBINE_TAG = re.compile(r"turb|wtg|wec|wea|^wt|unit|device|asset|machine", re.I)


@dataclass(frozen=True)
class SiteGuess:
    name: str
    sample: RowSample
    units: dict[str, tuple[str, str]]  # column -> (unit, why)
    peak: float | None  # MW


@dataclass(frozen=True)
class Survey:
    measurement: str
    fields: dict[str, str]  # tidy column -> field
    site_tag: str | None
    turbine_tag: str | None
    sites: list[SiteGuess]
    notes: list[str]  # what was left out


def survey(database: Database, measurement: str | None, capacity: float | None, now: int) -> Survey:
    names = [name for name in database.measurements() if name not in RESERVED and is_name(name)]
    if measurement and measurement not in names:
        raise WindechoError(f'no measurement "{measurement}" (there are: {listed(names)}). Correct --measurement')
    present = {name: database.fields(name) for name in ([measurement] if measurement else names)}
    mapped = {name: _map_fields(fields) for name, fields in present.items()}
    usable = [name for name, fields in mapped.items() if fields.keys() & {"power", "wind_speed"}]
    if not usable:
        seen = "".join(f'\n  "{name}" has: {listed(fields)}' for name, fields in list(present.items())[:10])
        raise WindechoError(
            f"no field looks like power or wind speed.{seen}\n"
            "Write the settings by hand, naming the fields under [site.source.fields]: see docs/connect.md"
        )
    # A weather provider's measurement has speeds too, but no power.
    measurement = max(usable, key=lambda name: ("power" in mapped[name], name == "scada", len(mapped[name])))
    fields = mapped[measurement]
    site_tag, turbine_tag, values = _find_tags(database, measurement)

    sites = []
    for name in values[site_tag][:MAX_SITES] if site_tag else ["farm"]:
        for leading in (column for column in ("power", "wind_speed") if column in fields):
            wanted, tags = [fields[leading], *fields.values()], {site_tag: name} if site_tag else {}
            if sample := take_sample(database, measurement, wanted, tags, turbine_tag or "turbine", now):
                sites.append(_guess_site(name, sample, fields, capacity))
                break
    if not sites:
        raise WindechoError(f'measurement "{measurement}" holds no readings up to now. Name another with --measurement')

    left_out = {
        "Other measurements that may hold readings (--measurement)": [name for name in usable if name != measurement],
        "Fields not used": [field for field in present[measurement] if field not in fields.values()],
        "Tags not used, whose rows are averaged together": [
            tag for tag, own in values.items() if len(own) > 1 and tag not in (site_tag, turbine_tag)
        ],
        "More sites, which [discover] would add": values[site_tag][MAX_SITES:] if site_tag else [],
    }
    notes = [f"{what}: {listed(which)}" for what, which in left_out.items() if which]
    return Survey(measurement, fields, site_tag, turbine_tag, sites, notes)


def _map_fields(fields: list[str]) -> dict[str, str]:
    """Of several fields with one meaning, the one at the greatest height, else the one with the plainest name."""
    mapped = {field: field for field in fields if kind_of(field)}
    names = {field: parse_name(field) for field in fields if is_name(field)}
    for field in sorted(names, key=lambda field: (-(names[field].height or math.inf), len(field))):
        if (meaning := names[field].meaning) in QUANTITIES and meaning not in mapped:
            mapped = {column: own for column, own in mapped.items() if own != field} | {str(meaning): field}
    return dict(sorted(mapped.items()))


def _find_tags(database: Database, measurement: str) -> tuple[str | None, str | None, dict[str, list[str]]]:
    values = {
        tag: list(filter(is_name, database.tag_values(measurement, tag, {})))
        for tag in filter(is_name, database.tags(measurement))
    }
    tags = sorted((tag for tag in values if values[tag]), key=len)
    site_tag = next((tag for tag in tags if _SITE_TAG.search(tag) and "turb" not in tag.lower()), None)
    others = [tag for tag in tags if tag != site_tag]
    named = [tag for tag in others if _TURBINE_TAG.search(tag)]
    numbered = [tag for tag in others if len(values[tag]) > 1 and all(re.search(r"\d$", v) for v in values[tag])]
    turbine_tag = max(named or numbered, key=lambda tag: len(values[tag]), default=None)
    return site_tag, turbine_tag, values


def _guess_site(name: str, sample: RowSample, fields: dict[str, str], capacity: float | None) -> SiteGuess:
    own = [] if "power" not in fields else [turbine for turbine in sample.turbines if turbine]
    peaks = [_peak(sample.values(fields.get("power", ""), turbine)) for turbine in own or [""]]
    peaks = sorted(peaks)[-sample.turbine_count :]
    units = {}
    for column, field in fields.items():
        values, stated = sample.values(field), unit_named(parse_name(field).unit or "")
        if stated in QUANTITIES[str(kind_of(column))].units:
            units[column] = str(stated), "from the field's name"
        elif column == "power" and sum(peaks) > 0:
            units[column] = _power_unit(peaks, bool(own), capacity), f"its values reach {_figure(max(peaks))}"
        elif len(values) and (unit := _other_unit(str(kind_of(column)), values)):
            units[column] = unit, f"its values average {_figure(values.mean())}"
    has_power = "power" in fields and len(sample.values(fields["power"])) > 0
    peak = to_tidy_unit(np.array(peaks), "power", units.get("power", ("MW",))[0]).sum()
    return SiteGuess(name, sample, units, float(peak) if has_power else None)


def _peak(values: Floats) -> float:
    return float(np.quantile(values, 0.999, method="lower")) if len(values) else 0.0


def _power_unit(peaks: list[float], by_turbine: bool, capacity: float | None) -> str:
    """The one that fits the capacity or, failing that, makes a turbine under 25 MW and a farm under 1,500."""
    peak, most = (sum(peaks), 2 * capacity) if capacity else (max(peaks), 25 if by_turbine else 1500)
    return "MW" if peak < most else "kW" if peak < most * 1e3 else "W"


def _other_unit(kind: str, values: Floats) -> str | None:
    mean = values.mean()
    match kind:
        case "wind_speed":
            return "km/h" if mean > 15 else "m/s"
        case "wind_direction" if len(values) > 500 and values.max() <= 2 * math.pi + 0.01:
            return "radians"
        case "temperature" if mean > 45:
            return "K" if mean > 200 else "F"
        case "pressure" if not 400 < mean < 2000:
            return "Pa" if mean >= 2000 else "kPa" if mean > 2 else "bar"
    return None


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
