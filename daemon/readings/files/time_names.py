"""What a header says about time: a part of it, an end of an interval, a zone or a lead."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

# Without spaces, accents and the words in _FILLERS.
_ROLES = {
    "time": "time timestamp datetime timedate ts tstamp dt ttimestamp pctimestamp tmstamp datahora fechahora "
    "zeitstempel datumzeit datumuhrzeit zeit uhrzeit hora heure ora timeofday dateheure horodatage tijd tid czas "
    "forecasttime mtu 时间 时刻 時間 時刻 日時 время",
    "valid": "valid validtime validdate validdatetime targettime vorhersagezeit",
    "date": "date datum data fecha dato tarih 日期 日付 дата",
    "year": "year yr yy yyyy ano anno annee an jahr jaar rok 年 год",
    "month": "month mo mon mnth mes mese mois monat maand miesiac 月 месяц",
    "day": "day dd dy dia giorno jour tag dag dzien doy dayofyear julianday 日 день",
    "hour": "hour hr hh stunde uur godzina saat 时 時 小时 час",
    "minute": "minute minutes min mi mn minuto minuut 分",
    "second": "second sec ss segundo sekunde seconde 秒",
    "period": "period sp interval periodo periode periodid ptu isp halfhour quarter quarterhour viertelstunde kwartier "
    "block timeblock slot timeslot intervalo intervall okres 时段 時刻コード コマ",
    "issued": "issued issuedat issue issuetime issuedate issuedtime run runtime rundate runhour init inittime initdate "
    "initialtime initializationtime referencetime reftime forecastreferencetime basetime analysistime cycle modelrun "
    "modelllauf 起报时间",
    "lead": "lead leadtime hors horizon forecasthorizon step forecaststep forecasthour fcsthour fhour fhr fh fxx tau "
    "forecastperiod forecastlead forecastleadtime ahead hoursahead horizont vorhersagehorizont vorhersagestunde "
    "vorlaufzeit prognosehorizont echeance horizonte plazo alcance antecedencia 预报时效 时效",
    "zone": "timezone tz tzname timezonename timezoneabbreviation utcoffset gmtoffset tzoffset timezoneoffset "
    "offsetutc offsetfromutc zeitzone fuseau fuseauhoraire zonahoraria husohorario fuso fusohorario fusoorario "
    "tijdzone 时区",
}
_ROLE = {alias: role for role, aliases in _ROLES.items() for alias in aliases.split()}
_FILLERS = (
    "and of the at de do du da la utc gmt local no nr number "
    "delivery settlement trading trade operating oper opr market"
)
_SPANS = ("interval", "period")  # fillers in "Interval end time", but the name itself in "Settlement period"
_EDGES = {
    "end": "ending ended ends ende end einde eind slut koniec finish fine fin fim 结束 終了",
    "start": "beginning starting beginn begin start anfang debut inicio inizio 开始 開始",
}
_SHORT_EDGES = {"end": "to until till bis tot hasta ate final stop", "start": "from von van desde inicial"}
LEAD_UNITS = {
    "h": "h hr hrs hour hours std stunden heures horas",
    "min": "m min mins minute minutes minuten minutos",
    "s": "s sec secs second seconds",
    "d": "d day days",
}
_LEAD_UNIT = {word: unit for unit, words in LEAD_UNITS.items() for word in words.split()}


@dataclass(frozen=True)
class TimeName:
    role: str | None = None  # a key of _ROLES
    edge: str | None = None  # "start" or "end"
    zone: str | None = None  # as written; what is in brackets may be anything else
    unit: str | None = None  # of a lead


def lead_unit(word: str) -> str | None:
    return _LEAD_UNIT.get(word.lower())


@lru_cache(maxsize=4096)
def time_name(header: str) -> TimeName:
    text = unicodedata.normalize("NFKC", header[:200])
    bracket = re.search(r"[(\[]([^()\[\]]*)[)\]]", text)
    inside = bracket[1].strip() if bracket else ""
    offset = re.search(r"(?<![a-z])(?:utc|gmt) ?[-+][0-9:]+", text, re.I)
    words = _words(re.sub(r"[(\[].*?[)\]]", " ", text.replace(offset[0], " ") if offset else text))
    zone = offset[0] if offset else inside or next((word for word in words if word in ("utc", "gmt", "local")), None)
    if (role := _ROLE.get("".join(words))) in ("lead", "zone"):
        return TimeName(role, unit=lead_unit(inside) or ("h" if "hour" in "".join(words) else None))
    if words and lead_unit(words[-1]):
        role = _ROLE.get("".join(word for word in words[:-1] if word != "in"))
        if role in ("lead", "zone"):
            return TimeName(role, unit=lead_unit(words[-1]))
    if words in (["he"], ["hb"]):  # markets' short forms of hour ending and hour beginning
        return TimeName("hour", "end" if words == ["he"] else "start", zone)
    for edge in _EDGES:
        marks = f"{_EDGES[edge]} {_SHORT_EDGES[edge]}".split()
        rest = [word for word in words if word not in marks]
        if len(rest) < len(words) or set(_words(inside)) & set(_EDGES[edge].split()):
            role = _role(rest, "time")
            if role or set(words + _words(inside)) & set(_EDGES[edge].split()):
                return TimeName(role, edge, zone)
        for mark in _EDGES[edge].split():  # written as one word, such as HOURENDING
            key = "".join(word for word in words if word not in _FILLERS.split())
            if (bare := key.removeprefix(mark).removesuffix(mark)) != key and (role := _role([bare], None)):
                return TimeName(role, edge, zone)
    return TimeName(_role(words, None), None, zone)


def _role(words: list[str], if_empty: str | None) -> str | None:
    kept = [word for word in words if word not in _FILLERS.split()]
    key = "".join(kept)
    joined = re.sub("^(settlement|delivery|trading)", "", key)
    candidates = ("".join(words), key, joined, "".join(word for word in kept if word not in _SPANS))
    return next((_ROLE[text] for text in candidates if text in _ROLE), None if key else if_empty)


def _words(text: str) -> list[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not "\u0300" <= c <= "\u036f")
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", plain)).lower())
