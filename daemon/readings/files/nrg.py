"""NRG's loggers name a column for its channel. This says what the channel measures, in ordinary words."""

import re
from collections.abc import Sequence

from forecasting.readings.quantities import QUANTITIES, unit_named

_FOOT = 0.3048
_DESCRIBED = re.compile(r"ch[0-9]+_[a-z]+_([0-9]{1,3}(?:[.,][0-9]+)?)(m|ft)_(?:[a-z]*_)?avg_(.+)", re.I)
_NUMBERED = re.compile(r"ch([0-9]{1,3})avg", re.I)  # older exports describe each channel above the table


def describe_channel(header: str, titles: Sequence[Sequence[str]]) -> tuple[str, str, int | None] | None:
    """The quantity, the unit and the height in m of a channel's mean; None for any other column."""
    if match := _DESCRIBED.fullmatch(header):
        height, unit = match[1] + match[2], match[3]
    elif match := _NUMBERED.fullmatch(header):
        facts = _channel_facts(titles, int(match[1]))
        height, unit = facts.get("height", ""), facts.get("units", "")
    else:
        return None
    name = unit_named(unit)
    kinds = ("wind_speed", "wind_direction", "temperature", "pressure")
    kind = next((kind for kind in kinds if name in QUANTITIES[kind].units), None)
    return (kind, unit, _metres(height)) if kind else None


def _channel_facts(titles: Sequence[Sequence[str]], channel: int) -> dict[str, str]:
    facts, current = {}, None
    for key, value, *_ in (row for row in titles if len(row) > 1):
        key = key.lower().strip(" :#")
        if key.endswith("channel"):
            current = value
        elif current == str(channel):
            facts[key] = value
    return facts


def _metres(height: str) -> int | None:
    match = re.match(r"([0-9]{1,3}(?:[.,][0-9]+)?) *(f?)", height.lower())
    return round(float(match[1].replace(",", ".")) * (_FOOT if match[2] else 1)) if match else None
