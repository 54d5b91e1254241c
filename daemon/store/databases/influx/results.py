"""Parses the replies of /query. Whatever the bytes, the outcome is rows or one of this module's errors."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from daemon.store.databases.database import Rows

_DECODER = json.JSONDecoder()


class QueryFailed(Exception):
    """The server's own words. They come inside HTTP 200."""


class CutShort(Exception):
    """Rows are missing at the end: `max-row-limit` was reached, or the stream broke between chunks."""


class Malformed(Exception):
    pass


def parse_rows(body: bytes, by: Sequence[str], start: int, end: int) -> list[Rows]:
    found = []
    for tags, names, (times, *columns) in _tables(body):
        if names[0] != "time" or set(map(type, times)) != {int} or min(times) < start or max(times) >= end:
            raise Malformed
        group = tuple(str(tags.get(tag) or "") for tag in by)
        found.append(Rows(group, np.array(times, np.int64), dict(zip(names[1:], columns, strict=True))))
    return found


def parse_names(body: bytes, column: str) -> list[str]:
    """One column of the reply to a SHOW statement."""
    found: list[Any] = []
    for _, names, columns in _tables(body):
        if column not in names:
            raise Malformed
        found += columns[names.index(column)]
    return _as_names(found)


def parse_tag_keys(body: bytes) -> list[str]:
    """Those that the reply is grouped by."""
    return _as_names(key for tags, *_ in _tables(body) for key in tags)


def _as_names(found: Iterable[Any]) -> list[str]:
    names = {name for name in found if name and isinstance(name, str)}
    return sorted(name.encode(errors="replace").decode() for name in names)  # JSON can hold half a character


def error_text(body: bytes) -> str:
    """Version 1 says `error`, 2 says `message`, 3 either; a proxy in front may say anything."""
    text = body.decode(errors="replace")
    try:
        document = json.loads(text)
        lines = document.get("data") or []
        details = [line["error_message"] for line in (lines[:1] if isinstance(lines, list) else [lines])]
        return ": ".join([document.get("error") or document["message"], *details])
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return text


def _tables(body: bytes) -> list[tuple[dict[str, Any], list[str], list[tuple[Any, ...]]]]:
    """The tags, column names and columns of each series that has rows."""
    tables, partial, answered = [], False, False
    try:
        for document in _documents(body.decode(errors="replace")):
            if document.get("error"):
                raise QueryFailed(document["error"])
            for result in document["results"]:
                if result.get("error"):
                    raise QueryFailed(result["error"])
                partial = bool(result.get("partial"))
                for series in result.get("series") or ():
                    partial = bool(result.get("partial") or series.get("partial"))
                    if rows := series.get("values"):
                        names, columns = [str(name) for name in series["columns"]], list(zip(*rows, strict=True))
                        if not names or len(names) != len(columns):
                            raise Malformed
                        tables.append((dict(series.get("tags") or {}), names, columns))
            answered = True
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise Malformed from None
    if partial:
        raise CutShort
    if not answered and body.strip():
        raise Malformed
    return tables


def _documents(text: str) -> Iterator[Any]:
    """A chunked reply is several JSON documents."""
    position = 0
    while position < len(text):
        if text[position].isspace():
            position += 1
        else:
            document, position = _DECODER.raw_decode(text, position)
            yield document
