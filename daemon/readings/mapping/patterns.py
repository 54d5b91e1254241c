"""Names with a place for the turbine, such as "{turbine}.ActivePower"."""

import re
from functools import lru_cache

TURBINE = "{turbine}"


def literal_parts(pattern: str) -> list[str]:
    return pattern.split(TURBINE)


def match(pattern: str, name: str) -> str | None:
    """The turbine in a name that fits, which is "" if the pattern has no place for one. None if it does not fit."""
    if TURBINE not in pattern:
        return "" if name == pattern else None
    found = _regex(pattern).fullmatch(name)
    return " ".join(found.groups()) if found else None


@lru_cache(maxsize=1024)
def _regex(pattern: str) -> re.Pattern[str]:
    """A turbine is one part of the name, or else "{turbine}_Power" would take "T1_Reactive_Power" for one."""
    first, *parts = literal_parts(pattern)
    text, before = re.escape(first), first[-1:]
    for part in parts:
        beside = before + part[:1]
        turbine = r"\d+" if any(map(str.isalnum, beside)) else f"[^{re.escape(beside)}]+" if beside else ".+"
        text, before = f"{text}({turbine}){re.escape(part)}", part[-1:]
    return re.compile(text)
