"""What a column's header means."""

import re
import unicodedata
from dataclasses import dataclass

from forecasting.readings.quantities import unit_named

# Without spaces, accents and the words in _FILLERS. A header with any other word (std, max, reactive) is not taken.
_ALIASES = {
    "time": "time timestamp datetime dateandtime timedate ts tstamp dt ttimestamp pctimestamp validtime valid "
    "forecasttime targettime datahora fechahora zeitstempel datumzeit datumuhrzeit zeit uhrzeit hora heure timeofday",
    "date": "date datum data fecha",
    "year": "year yr yyyy ano jahr",
    "month": "month mes monat",
    "day": "day dd dia",
    "hour": "hour hr hh stunde",
    "minute": "minute min minuto",
    "second": "second sec segundo",
    "issued": "issued issuedat issue issuetime issuedate issuedtime run runtime init inittime referencetime reftime",
    "turbine": "turbine turbineid turbinename turbineno turbinenumber turbid windturbine windturbinename wtg wtgid "
    "wec wea aerogerador aerogenerador",
    "power": "power p pwr activepower realpower output poweroutput windpower generation production patv leistung "
    "wirkleistung potencia potenciaativa potenciaactiva puissance geracao",
    "setpoint": "setpoint powersetpoint powerlimit exportlimit",
    "curtailed": "curtailed curtailment curtailmentflag curtailedflag iscurtailed",
    "turbines_running": "turbinesrunning runningturbines turbinesonline turbinesavailable availableturbines",
    "wind_speed": "windspeed speed spd ws wspd windspd wind windvelocity windgeschwindigkeit velocidade velocidad "
    "velocidadedovento velocidaddelviento vitesseduvent",
    "wind_direction": "winddirection direction dir wd wdir winddir windrichtung direcao direccion direcaodovento "
    "direcciondelviento directionduvent",
    "temperature": "temperature temp airtc temperatur temperatura",
    "pressure": "pressure pres press baro bp luftdruck pressao presion pression",
}
_MEANINGS = {alias: meaning for meaning, aliases in _ALIASES.items() for alias in aliases.split()}
_AT_A_HEIGHT = {"t": "temperature", "p": "pressure", "v": "wind_speed"}
_FILLERS = "avg average mean lv active total net farm measured actual hub height at ambient air outdoor barometric of"
_TIME_WORDS = "utc gmt local start end ending beginning interval period"
_TIMES = ("time", "date", "year", "month", "day", "hour", "minute", "second", "issued")


@dataclass(frozen=True)
class Name:
    meaning: str | None  # a tidy column, a part of the time, "issued" or "turbine"
    height: int | None  # m
    unit: str | None  # as written; for a time, it may be a zone


def parse_name(header: str) -> Name:
    text, unit = _split_unit(unicodedata.normalize("NFKC", header[:200]).strip())
    height = re.search(r"(?<![0-9.])([0-9]{1,3})(?:\.[0-9])?(?: ?m(?:[ _]?(?:[nsew]{1,2}|[ab]))?(?![a-z]))", text, re.I)
    height = height or re.search(r"(?<![0-9.])([1-9][0-9]{1,2})$", text)
    if height:
        text = f"{text[: height.start()]} {text[height.end() :]}"
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())
    key = "".join(word for word in words if word not in _FILLERS.split())
    if height:
        meaning = _AT_A_HEIGHT.get(key) or _MEANINGS.get(key)
        at_height = meaning in ("wind_speed", "wind_direction", "temperature", "pressure")
        return Name(meaning if at_height else None, int(height[1]), unit)
    if key not in _MEANINGS:
        bare = _MEANINGS.get("".join(word for word in words if word not in f"{_FILLERS} {_TIME_WORDS}".split()))
        if bare in _TIMES:
            return Name(bare, None, unit or next((word for word in words if word in ("utc", "gmt", "local")), None))
    if not key and unit and unit_named(unit) in ("MW", "kW"):
        return Name("power", None, unit)
    return Name(_MEANINGS.get(key), None, unit)


def _split_unit(text: str) -> tuple[str, str | None]:
    """The unit is kW in "Power (kW)", "Power [kW]", "Power, kW" and "power_kw_avg"."""
    text = re.sub(r"[(\[] *[)\]]", "", re.sub(r"(?i)(?<![a-z])(avg|average|mean)(?![a-z])", "", text)).strip(" _,.")
    for bracket in reversed(list(re.finditer(r"[(\[]([^()\[\]]*)[)\]]", text))):
        inside = bracket[1].strip()
        if not re.fullmatch(r"[0-9.]+ ?m|min|max|std|sd", inside, re.I):
            return f"{text[: bracket.start()]} {text[bracket.end() :]}".strip(), inside or None
    for gap in re.finditer(r"^|(?: in |[ _,/-])+|(?<=[a-z])(?=[kM]W$)", text):
        unit = text[gap.end() :]
        # A single letter after a height is a boom's direction, and alone it is a name.
        lone_letter = len(unit) == 1 and re.search(r"^$|[0-9] ?m$", text[: gap.start()]) and unit in "Ww"
        if (unit_named(unit) or unit.lower() in ("kwh", "mwh", "pu")) and not lone_letter:
            return text[: gap.start()], unit
    return text, None
