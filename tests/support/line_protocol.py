"""Takes lines of a write apart, for the stand-in of InfluxDB 3."""

import re
from functools import lru_cache
from typing import NamedTuple

_NAME = r"(?:[^\\ ,=]|\\.)+"
_LINE = re.compile(r"((?:[^\\ ]|\\.)+) (.+?)(?: (-?\d+))?")
_FIELD = re.compile(rf'({_NAME})=("(?:[^"\\]|\\.)*"|[^,]+)')
_KINDS = {'"': "string", "i": "integer", "u": "unsigned"} | dict.fromkeys("eEtTfF", "boolean")  # by the last letter


class Series(NamedTuple):
    measurement: str
    tags: tuple[tuple[str, str], ...]  # sorted


class Point(NamedTuple):
    series: Series
    time: int  # nanoseconds
    kinds: frozenset[tuple[str, str]]  # each field's name and type
    line: str


def parse_points(text: str, unit: int, now: int) -> list[Point]:
    """`unit` is the precision, in nanoseconds. Raises ValueError."""
    points, shared = [], {}
    for line in text.split("\n"):
        if not line.strip() or line[0] == "#":
            continue
        if not (parts := _LINE.fullmatch(line)) or not (fields := _FIELD.findall(parts[2])):
            raise ValueError(f"cannot parse {line[:80]}")
        shape = tuple([(name, _KINDS.get(value[-1], "float")) for name, value in fields])
        if shape not in shared:
            shared[shape] = frozenset((_unescape(name), kind) for name, kind in shape)
        points.append(Point(_series(parts[1]), int(parts[3]) * unit if parts[3] else now, shared[shape], line))
    return points


@lru_cache(maxsize=100_000)
def _series(key: str) -> Series:
    measurement, *pairs = re.findall(r"(?:[^\\,]|\\.)+", key)
    tags = [re.split(r"(?<!\\)=", pair, maxsplit=1) for pair in pairs]
    return Series(_unescape(measurement), tuple(sorted((_unescape(key), _unescape(value)) for key, value in tags)))


def _unescape(text: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", text)
