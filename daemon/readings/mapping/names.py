"""What a signal's name says: the reading, its height and its unit."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from daemon.readings.mapping import vocabulary
from daemon.readings.mapping.rule import TURBINE, Address
from forecasting.readings.quantities import AT_HEIGHTS, ENERGY_UNITS, POWER_UNITS, QUANTITIES, unit_named

_LABELS = f"{vocabulary.SITE_TAGS} {vocabulary.PLACE_TAGS} {vocabulary.STATE_TAGS}"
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
    exact: bool = False  # the name has no further words
    energy: bool = False  # it is the farm's output, but named as energy
    other: bool = False  # it is some other signal, such as a maximum or the reactive power
    forecast: bool = False


def words(text: str) -> list[str]:
    """Splits a name into words, in lower case and without accents. ActivePower gives two, and so does WTG01."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = plain.replace("\N{LATIN SMALL LETTER DOTLESS I}", "i").replace("ł", "l").replace("ø", "o").replace("đ", "d")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


@lru_cache
def word_set(text: str) -> frozenset[str]:
    """The words of one of the vocabulary's lists."""
    return frozenset(words(text))


_MEANINGS = {name: meaning for meaning, names in vocabulary.NAMES.items() for name in word_set(names)}


@lru_cache(maxsize=2**14)
def parse_name(name: str) -> Name:
    text, unit = split_unit(unicodedata.normalize("NFKC", name[:200].replace("˚", "°")).strip())
    if height := _HEIGHT.search(text) or re.search(r"(?<![0-9.])([1-9][0-9]{1,2})(?=[uv]?$)", text):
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
    """The first part that has a meaning is the signal's name. The others count only if they are a unit or a kind."""
    tags = [(key, value) for key, value in address.tags if not is_label(key)]
    parts = [without_turbine(part) for part in (address.field, *(value for _, value in tags), address.measurement)]
    names = [_parse_path(part) for part in parts]
    telling = [place for place, name in enumerate(names) if name.meaning]
    place = min(
        telling, key=lambda place: place > 0 and words(parts[place]) == ["wind"], default=0
    )  # or a kind of plant
    name, units = names[place], QUANTITIES[names[place].meaning or "power"].units
    unit_parts = [parts[0], *(value for key, value in tags if "unit" in key.lower() or key.lower() == "uom"), parts[-1]]
    unit = name.unit or next((part for part in unit_parts if unit_named(part) in units), None)
    if name.meaning and not unit_named(parts[place]):
        other = (
            name.other
            or (is_other(words(parts[0]), name.meaning) and place > 0)
            or any(_is_kind(p, name) for p in parts)
        )
    else:
        other = any(
            not each.exact and is_other(words(part), name.meaning) for each, part in zip(names, parts, strict=True)
        )
    energy = name.energy or unit_named(unit or "") in ENERGY_UNITS
    return replace(name, unit=unit, energy=energy, other=other, forecast=any(each.forecast for each in names))


def is_label(key: str, kinds: str = _LABELS) -> bool:
    """Whether a tag's key holds one of these words."""
    return any(word in key.casefold() for word in kinds.split())


def _parse_path(text: str) -> Name:
    """A path's last step is the signal's own name, as in ns=2;s=Peak Hill.ActivePower."""
    *steps, last = re.split(r"[;=:|]|\.(?!\d+m)|/(?![sh]\b|sec)", text.rstrip(".;=:|"))
    end = parse_name(last)
    if not steps or not end.meaning or unit_named(last):
        return parse_name(text)
    return replace(
        end, other=end.other or any(_is_kind(step, end) for step in steps), forecast=parse_name(text).forecast
    )


def _is_kind(text: str, name: Name) -> bool:
    """Whether the text only marks the signal as another kind, as "max" and "solar" do. "Peak Hill" does not."""
    own = [word for word in words(text) if word not in word_set(vocabulary.FILLERS)]
    listed = word_set(vocabulary.OTHER) | word_set(vocabulary.OTHER_BY_MEANING.get(name.meaning or "", ""))
    return bool(own) and (listed - word_set(vocabulary.STATE_TAGS)).issuperset(own) and is_other(own, name.meaning)


def without_turbine(text: str) -> str:
    """Removes the turbine's placeholder and the word before it, as in "WTG {turbine} Power"."""
    if TURBINE not in text:
        return text

    def keep(found: re.Match[str]) -> str:
        return " " if {*words(found[1])} <= word_set(vocabulary.TURBINES) else f"{found[1]} "

    return re.sub(rf"([^\W\d_]*)[ _#-]?{re.escape(TURBINE)}", keep, text).strip(" _-.:/")


def is_other(found: list[str], meaning: str | None) -> bool:
    if meaning in ("setpoint", "curtailed", "turbines_running"):
        return _holds(found, "reactive reactiva blind q kvar mvar voltage")
    # "10 min" is no minimum, and "Q1 power" is a turbine's.
    found = re.sub(r"(?<=\d )min\b|^\w{1,2} \d+ (?=\D)", "", " ".join(found)).split()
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
    """Whether the word contains the name. Short names match by chance, so count only in East Asian scripts."""
    return (len(name) >= least or name[0] >= "\u2e80" or "\u1100" <= name[0] <= "\u11ff") and name in word
