"""Finds the field or tag that marks a signal's values as good or bad."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from daemon.readings.mapping import vocabulary
from daemon.readings.mapping.names import word_set, words
from daemon.readings.mapping.rule import GOOD, is_bad_mark, mark_text

_BAD = re.compile(r"bad|uncertain|invalid|questionable|error|fail|false|missing|schlecht|ung[uü]ltig")


def quality_among(field: str, names: Iterable[str]) -> str | None:
    """A field's quality field: its own, as Power_Quality is for Power, or else the one shared by all the fields."""
    own, found = words(field), {}
    for name in names:
        spelled = words(name)
        if "".join(spelled) in word_set(vocabulary.QUALITY):
            found[name] = len(spelled[0]) > 1  # a lone Q is the reactive power
        elif own and spelled[:-1] == own and spelled[-1] in word_set(vocabulary.QUALITY):
            return name
    return next((name for name, plain in found.items() if plain), None)


def good_marks(marks: Sequence[Any]) -> tuple[str, ...] | None:
    """The marks that count as good. None if that is unclear, since good values must not be dropped."""
    counts = Counter(text for mark in marks if mark is not None and (text := mark_text(mark)))
    if counts and counts.keys() <= {"0", "1"}:  # most values are good
        mark, count = counts.most_common(1)[0]
        return (mark,) if count > 0.6 * counts.total() else None
    bad = {mark for mark in counts if _means_bad(mark, counts)}
    unknown = sorted(mark for mark in counts.keys() - bad if is_bad_mark(mark))
    if len(bad) == len(counts) or (unknown and not bad) or len(unknown) > 10:
        return None
    return (*GOOD, *unknown)


def _means_bad(mark: str, others: Collection[str]) -> bool:
    if mark.isdecimal():  # OPC DA's marks are good from 192, and OPC UA's bad from 2^30
        return int(mark) >= 2**30 or (int(mark) < 192 and "192" in others)
    return bool(_BAD.search(mark))
