"""Enough of InfluxQL for the stand-ins: what a statement reads, and over which times. Times are in nanoseconds."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

SECOND = 10**9
ALL_TIME = (-(2**63) + 2, 2**63 - 2)
UNITS = {"ns": 1, "n": 1, "u": 10**3, "µ": 10**3, "us": 10**3, "ms": 10**6, "s": SECOND}
UNITS |= {"m": 60 * SECOND, "h": 3600 * SECOND, "d": 86400 * SECOND, "w": 7 * 86400 * SECOND}
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|--.*|\d+\.\d+|\$?\w+|[=!]~|[<>!]=|::|\S""")
_REGEX = re.compile(r"/(?:[^/\\]|\\.)*/")
_BEFORE_REGEX = {"=~", "!~", "=", "FROM", "SELECT", "BY", ".", ",", "("}
_CLAUSES = {"FROM", "WHERE", "GROUP", "ORDER", "LIMIT", "OFFSET", "SLIMIT", "SOFFSET", "WITH", "ON", "FILL", "TZ"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "="}
Period = tuple[int, int]  # the end is not included


class Source(NamedTuple):
    database: str
    policy: str
    name: str  # as it was written: bare, quoted or a regular expression
    period: Period


@dataclass(frozen=True)
class Statement:
    tokens: tuple[str, ...]

    def __str__(self) -> str:
        text = ""
        for before, token in zip(("(", *self.tokens), self.tokens, strict=False):
            text += token if before in ("(", ".", "::") or token in ("(", ".", "::") else f" {token}"
        return text

    def starts(self, words: str) -> bool:
        return [token.upper() for token in self.tokens[: len(words.split())]] == words.split()

    def has(self, word: str) -> bool:
        return word in map(str.upper, self.tokens)

    def calls(self) -> set[str]:
        return {name.lower() for name, after in zip(self.tokens, self.tokens[1:], strict=False) if after == "("}

    def clause(self, word: str) -> tuple[str, ...]:
        """Without its keyword. Those of subqueries are not looked at."""
        return self.tokens[self._span(word)]

    def without(self, word: str) -> "Statement":
        span = self._span(word)
        return Statement(self.tokens[: span.start - 1] + self.tokens[span.stop :]) if span.stop else self

    def on(self) -> tuple[str, str]:
        """The database and the policy after ON."""
        database, policy, *_ = *map(unquote, self.clause("ON")[::2]), "", ""
        return database, policy

    def period(self, now: int) -> Period:
        start, end = ALL_TIME
        for operator, time in _time_comparisons(self.clause("WHERE"), now):
            start = max(start, time + (operator == ">")) if operator in (">", ">=", "=") else start
            end = min(end, time + (operator != "<")) if operator in ("<", "<=", "=") else end
        return start, end

    def sources(self, now: int, outer: Period = ALL_TIME) -> list[Source]:
        """With those of its subqueries."""
        start, end = self.period(now)
        start, end = max(start, outer[0]), min(end, outer[1])
        if end == ALL_TIME[1] and "time" in Statement(self.clause("GROUP")).calls():
            end = now
        found = []
        for part in _split(self.clause("FROM"), ","):
            if part[0] == "(":
                found += Statement(part[1:-1]).sources(now, (start, end))
            else:
                *_, database, policy, name = "", "", *("".join(each) for each in _split(part, ".", keep_empty=True))
                found.append(Source(unquote(database), unquote(policy), name, (start, end)))
        return found

    def unqualified(self) -> "Statement":
        """With no database or policy in it."""
        statement = self.without("ON")
        span, names = statement._span("FROM"), []
        for part in _split(statement.tokens[span], ","):
            names += [",", *(("(", *Statement(part[1:-1]).unqualified().tokens, ")") if part[0] == "(" else part[-1:])]
        return Statement((*statement.tokens[: span.start], *names[1:], *statement.tokens[span.stop :]))

    def _span(self, word: str) -> slice:
        places = [place for place, token in _outermost(self.tokens) if token.upper() in _CLAUSES]
        for place, following in zip(places, [*places[1:], len(self.tokens)], strict=False):
            if self.tokens[place].upper() == word:
                return slice(place + 1, following)
        return slice(0, 0)


def parse(text: str, parameters: Mapping[str, object]) -> list[Statement]:
    tokens: list[str] = []
    position = 0
    while found := _TOKEN.search(text, position):
        if found[0] == "/" and tokens and tokens[-1].upper() in _BEFORE_REGEX:
            found = _REGEX.match(text, found.start()) or found
        token, position = found[0], found.end()
        if token[0] == "$" and token[1:] in parameters:
            value = parameters[token[1:]]
            token = quote(value, "'") if isinstance(value, str) else str(value)
        if not token.startswith("--"):
            tokens.append(token)
    return [Statement(part) for part in _split(tuple(tokens), ";")]


def quote(name: str, mark: str = '"') -> str:
    return mark + re.sub(rf"[\\{mark}]", r"\\\g<0>", name) + mark


def unquote(token: str) -> str:
    return re.sub(r"\\(.)", r"\1", token[1:-1]) if token[:1] in ('"', "'") else token


def _outermost(tokens: tuple[str, ...]) -> Iterator[tuple[int, str]]:
    depth = 0
    for place, token in enumerate(tokens):
        depth += (token == "(") - (token == ")")
        if not depth:
            yield place, token


def _split(tokens: tuple[str, ...], mark: str, keep_empty: bool = False) -> list[tuple[str, ...]]:
    cuts = [-1, *(place for place, token in _outermost(tokens) if token.upper() == mark), len(tokens)]
    parts = [tokens[cut + 1 : following] for cut, following in pairwise(cuts)]
    return [part for part in parts if part or keep_empty]


def _time_comparisons(condition: tuple[str, ...], now: int) -> Iterator[tuple[str, int]]:
    for part in _split(condition, "AND"):
        if part[0] == "(" and len(list(_outermost(part))) == 1:
            yield from _time_comparisons(part[1:-1], now)
        elif len(part) > 2 and unquote(part[0]).lower() == "time":
            yield part[1], _time(part[2:], now)
        elif len(part) > 2 and unquote(part[-1]).lower() == "time" and part[-2] in _MIRRORED:
            yield _MIRRORED[part[-2]], _time(part[:-2], now)


def _time(tokens: tuple[str, ...], now: int) -> int:
    """A sum of now(), dates, durations and numbers. Raises ValueError for anything else."""
    total, signs, sign = 0, [1], 1
    for token in tokens:
        if token in ("+", "-"):
            sign *= -1 if token == "-" else 1
            continue
        if token == "(":
            signs.append(signs[-1] * sign)
        elif token == ")":
            signs.pop()
        else:
            total += signs[-1] * sign * (now if token.lower() == "now" else _literal(token))
        sign = 1
    return total


def _literal(token: str) -> int:
    if token[0] == "'":
        time = datetime.fromisoformat(unquote(token))
        since = time.replace(tzinfo=time.tzinfo or UTC) - datetime.fromtimestamp(0, UTC)
        return since // timedelta(microseconds=1) * 1000
    parts = re.findall(r"(\d+)(\D*)", token)
    if not token[0].isdigit() or any(unit and unit not in UNITS for _, unit in parts):
        raise ValueError(f"invalid time {token}")
    return sum(int(number) * UNITS.get(unit, 1) for number, unit in parts)
