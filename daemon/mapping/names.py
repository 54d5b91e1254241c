"""What a signal's name says: the reading, its height and its unit."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from daemon.mapping import vocabulary
from daemon.mapping.patterns import TURBINE
from daemon.mapping.rule import Address
from forecasting.readings.quantities import ENERGY_UNITS, POWER_UNITS, QUANTITIES, unit_named

AT_HEIGHTS = ("wind_speed", "wind_direction", "wind_u", "wind_v", "temperature", "pressure")
_AT_A_HEIGHT = {"t": "temperature", "p": "pressure"}
_HEIGHT = re.compile(
    r"(?<![0-9.])([0-9]{1,3})(?:\.[0-9]{1,2})?(?: ?(?:meters?|metres?|米|m(?:[ _]?(?:[nsew]{1,2}|[ab]))?)(?![a-z]))",
    re.I,
)


@dataclass(frozen=True)
class Name:
    meaning: str | None = None  # a key of QUANTITIES
    height: int | None = None  # m
    unit: str | None = None  # as written
    exact: bool = False  # it says nothing else
    energy: bool = False  # it is the power's, but speaks of energy
    other: bool = False  # it is some other signal, such as a maximum or the reactive power
    forecast: bool = False


def words(text: str) -> list[str]:
    """In lower case and without accents. ActivePower is two, and so is WTG01."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = plain.replace("\N{LATIN SMALL LETTER DOTLESS I}", "i").replace("ł", "l").replace("ø", "o").replace("đ", "d")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


@lru_cache
def word_set(text: str) -> frozenset[str]:
    """Of one of the vocabulary's lists."""
    return frozenset(words(text))


_MEANINGS = {name: meaning for meaning, names in vocabulary.NAMES.items() for name in word_set(names)}


@lru_cache(maxsize=2**14)
def parse_name(name: str) -> Name:
    text, unit = split_unit(unicodedata.normalize("NFKC", name[:200].replace("˚", "°")).strip())
    if height := _HEIGHT.search(text) or re.search(r"(?<![0-9.])([1-9][0-9]{1,2})$", text):
        text = f"{text[: height.start()]} {text[height.end() :]}"
    every = words(text)
    own = [word for word in every if word not in word_set(vocabulary.FILLERS)]
    meaning = (height and _AT_A_HEIGHT.get("".join(own))) or _MEANINGS.get("".join(own))
    exact = meaning is not None and (not height or meaning in AT_HEIGHTS)
    meaning = meaning or _among(own)
    known = unit_named(unit or "")
    if not meaning and known in POWER_UNITS | ENERGY_UNITS and (known != "W" or own):
        meaning, exact = "power", not own and not height
    elif not meaning and known in ("m/s", "knots"):
        meaning = "wind_speed"
    energy, meaning = meaning == "energy" or known in ENERGY_UNITS, "power" if meaning == "energy" else meaning
    return Name(
        meaning=meaning,
        height=int(height[1]) if height and meaning in AT_HEIGHTS else None,
        unit=unit,
        exact=exact,
        energy=energy,
        other=not exact and is_other([*every, *words(unit or "")], meaning),
        forecast=_holds(every, vocabulary.FORECAST),
    )


def parse_address(address: Address) -> Name:
    """The most telling part gives the meaning. Any part may give the unit, or show it to be another signal."""
    parts = [without_turbine(part) for part in address.parts]
    names = [parse_name(part) for part in parts]
    # A path's last step is the signal's own name, as in ns=2;s=Farm.ActivePower.
    ends = [parse_name(re.split(r"[.;=:|]", part.rstrip(".;=:|"))[-1]) for part in parts]
    names = [
        end if end.exact and not (whole.exact or whole.other) else whole for whole, end in zip(names, ends, strict=True)
    ]
    name = next((name for name in names if name.meaning), names[0])
    units = QUANTITIES[name.meaning or "power"].units
    unit = name.unit or next((u for u in (*parts, *(n.unit for n in names)) if unit_named(u or "") in units), None)
    return replace(
        name,
        unit=unit,
        energy=name.energy or unit_named(unit or "") in ENERGY_UNITS,
        other=name.other
        or any(not n.exact and is_other(words(p), name.meaning) for n, p in zip(names, parts, strict=True)),
        forecast=any(name.forecast for name in names),
    )


def without_turbine(text: str) -> str:
    """Without the place for the turbine, and the word before it, as in "WTG {turbine} Power"."""
    if TURBINE not in text:
        return text

    def keep(found: re.Match[str]) -> str:
        return " " if {*words(found[1])} <= word_set(vocabulary.TURBINES) else f"{found[1]} "

    return re.sub(rf"([^\W\d_]*)[ _#-]?{re.escape(TURBINE)}", keep, text).strip(" _-.:/")


def is_other(found: list[str], meaning: str | None) -> bool:
    if meaning in ("setpoint", "curtailed", "turbines_running"):
        return _holds(found, "reactive reactiva blind q kvar mvar voltage")
    found = [
        word for before, word in zip(["", *found], found, strict=False) if not (word == "min" and before.isdigit())
    ]
    return _holds(found, vocabulary.OTHER) or _holds(found, vocabulary.OTHER_BY_MEANING.get(meaning or "", ""))


def split_unit(text: str) -> tuple[str, str | None]:
    """The unit is kW in "Power (kW)", "Power [kW]", "Power, kW" and "power_kw_avg"."""
    text = re.sub(r"[(\[] *[)\]]", "", re.sub(r"(?i)(?<![a-z])(avg|average|mean)(?![a-z])", "", text)).strip(" _,.;")
    for bracket in reversed(list(re.finditer(r"[(\[]([^()\[\]]*)[)\]]", text))):
        inside = bracket[1].strip()
        if not re.fullmatch(r"[0-9.]+ ?m|min|max|std|sd", inside, re.I):
            return f"{text[: bracket.start()]} {text[bracket.end() :]}".strip(), inside or None
    for gap in re.finditer(r"^|(?: in |[ _,/-])+|(?<=[a-z])(?=[kKM]Wh?$)", text):
        unit = text[gap.end() :]
        # A single letter after a height is a boom's direction, and alone it is a name.
        lone_letter = len(unit) == 1 and re.search(r"^$|[0-9] ?m$", text[: gap.start()]) and unit in "Ww"
        if unit_named(unit) and not lone_letter:
            return text[: gap.start()], unit
    return text, None


def _among(found: list[str]) -> str | None:
    """The meaning of the longest known name among other words, or at the end of a compound word."""
    runs = {"".join(found[start : start + length]) for start in range(len(found)) for length in (1, 2, 3)}
    runs |= {"".join(pair) for pair in zip(found[1:], found, strict=False)}  # as in "vento, velocidade"
    known = [name for name in _MEANINGS if name in runs or any(_within(name, word, 7) for word in found)]
    known = [name for name in known if name not in word_set(vocabulary.WEAK)]
    meanings = {_MEANINGS[name] for name in known}
    for meaning in ("setpoint", "curtailed", "wind_direction", "temperature", "energy"):  # "power setpoint" is no power
        if meaning in meanings:
            return meaning
    return _MEANINGS[max(sorted(known), key=len)] if known else None


def _holds(found: list[str], listed: str) -> bool:
    known = word_set(listed)
    return any(word in known or any(_within(name, word, 5) for name in known) for word in found)


def _within(name: str, word: str, least: int) -> bool:
    """Short names occur in other words by chance, but not in scripts that are written without spaces."""
    return (len(name) >= least or name[0] >= "\u2e80" or "\u1100" <= name[0] <= "\u11ff") and name in word
