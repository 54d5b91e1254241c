"""Finds the field or tag that marks a signal's values as good or bad."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from daemon.mapping import vocabulary
from daemon.mapping.names import word_set, words
from daemon.mapping.rule import GOOD, is_bad_mark, mark_text


def quality_among(field: str, names: Iterable[str]) -> str | None:
    """The field's own, as Power_Quality is Power's; or else the one for all the fields."""
    own, found = words(field), {}
    for name in names:
        spelled = words(name)
        if "".join(spelled) in word_set(vocabulary.QUALITY):
            found[name] = len(spelled[0]) > 1  # a lone Q is the reactive power
        elif own and spelled[:-1] == own and spelled[-1] in word_set(vocabulary.QUALITY):
            return name
    return next((name for name, plain in found.items() if plain), None)


def good_marks(marks: Sequence[Any]) -> tuple[str, ...] | None:
    """The usual ones, or else the commonest of these, since most values are good. None if they are no marks."""
    counts = Counter(mark_text(mark) for mark in marks if mark is not None)
    if not counts or len(counts) > 30:
        return None
    if any(not is_bad_mark(mark) for mark in counts):
        return GOOD
    mark, count = counts.most_common(1)[0]
    return (mark,) if count > 0.6 * counts.total() else None
