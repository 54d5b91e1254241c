"""Wind that is given as components, or as points of the compass."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from forecasting.arrays import Floats
from forecasting.readings import Readings
from forecasting.readings.quantities import QUANTITIES, kind_of

POINTS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]
_DEGREES = {point: 22.5 * number for number, point in enumerate(POINTS)}
_WORDS = {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W", "北": "N", "南": "S", "东": "E", "西": "W", "L": "E"}
# O is the west in French, Spanish, Italian and Portuguese, but the east in German and Dutch.
_LETTER_O = {"compass": "W", "compass-de": "E"}


def compass_degrees(cells: Sequence[Any], unit: str | None) -> Floats:
    """NaN for a cell that is no point, and for one with an O that the unit does not explain."""
    degrees = {}
    for cell in set(cells):
        text = "".join(filter(str.isalpha, unicodedata.normalize("NFKC", str(cell)))).upper()
        for word, letter in _WORDS.items():
            text = text.replace(word, letter)
        text = text.replace("O", _LETTER_O.get(unit or "", "O")).replace("Z", "S")
        degrees[cell] = _DEGREES.get(text, _DEGREES.get(text[::-1], np.nan) if len(text) == 2 else np.nan)
    return np.array([degrees[cell] for cell in cells], float)


def compass_unit(cells: Sequence[Any]) -> str | None:
    """Which compass these points use. O means east if W is also there, and west if E or L is. None if unclear."""
    letters = {
        letter for cell in set(cells) if isinstance(cell, str) and len(cell.strip()) <= 3 for letter in cell.upper()
    }
    if "O" not in letters:
        return "compass"
    return "compass-de" if "W" in letters else "compass" if letters & {"E", "L"} else None


def from_components(columns: dict[str, Floats]) -> dict[str, Floats]:
    """Replaces each pair of u and v by a speed and a direction. A speed or direction that was measured is kept."""
    found = {name: values for name, values in columns.items() if kind_of(name) not in ("wind_u", "wind_v")}
    for height in (name.removeprefix("wind_u") for name in columns if kind_of(name) == "wind_u"):
        if f"wind_v{height}" in columns:
            u, v = (QUANTITIES[part].possible(columns[part + height]) for part in ("wind_u", "wind_v"))
            found.setdefault(f"wind_speed{height}", np.hypot(u, v))
            found.setdefault(f"wind_direction{height}", np.degrees(np.arctan2(-u, -v)) % 360)  # where it comes from
    return found


def with_components_joined(parts: list[Readings]) -> list[Readings]:
    """The same for rows, in which u and v may have come apart. They are paired by time and turbine."""
    split = [part for part in parts if any(kind_of(name) in ("wind_u", "wind_v") for name in part.columns)]
    if not split:
        return parts
    rows = Readings.join(split)
    _, first, place = np.unique(rows.times + rows.turbine_numbers() * 2**40, return_index=True, return_inverse=True)
    columns = {name: np.full(len(first), np.nan) for name in rows.columns}
    for name, values in rows.columns.items():
        columns[name][place[~np.isnan(values)]] = values[~np.isnan(values)]
    whole = [part for part in parts if not any(part is own for own in split)]
    measured = {name for part in whole for name in part.columns} - rows.columns.keys()
    columns = {name: values for name, values in from_components(columns).items() if name not in measured}
    return [*whole, replace(rows.where(first), columns=columns)]
