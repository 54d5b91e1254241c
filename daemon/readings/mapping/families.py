"""Signals that are one reading of several turbines, found from their names."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from daemon.readings.mapping import vocabulary
from daemon.readings.mapping.names import parse_address, parse_name, word_set, words
from daemon.readings.mapping.rule import TURBINE, Address, Rule
from forecasting.readings.quantities import AT_HEIGHTS

_ONLY_TURBINES = re.compile(r"turb|wtg|wec|wea(?!ther)|^wt|aero|eol|风机", re.I)
TURBINE_TAG = re.compile(f"{_ONLY_TURBINES.pattern}|unit(?!_of)|device|asset|machine|anlage", re.I)  # or meters, too
_NUMBER = re.compile(r"(?<![\d.])\d+(?!\d|\.\d+m| ?(?:m|min|h|s|sec|meters?)(?![a-z]))|(?<=\D\.)\d+", re.I)
_SEGMENTS = (re.compile(r"[^._/;:=|]+"), re.compile(r"[^\W_]+"))


class Family(NamedTuple):
    rule: Rule  # only their address is set, not their unit or form
    members: dict[str, Address]  # by turbine; "" for a signal on its own


def find_families(signals: Sequence[Address], alike: Callable[[list[Address]], bool] | None = None) -> list[Family]:
    """Groups all the signals into families. Where names do not show which belong together, `alike` tests values."""
    fitting: dict[Address, dict[str, Address]] = defaultdict(dict)
    for signal in signals:
        for pattern in _patterns(signal):
            if turbine := Rule(pattern).turbine_of(signal):
                fitting[pattern][turbine] = signal
    candidates = [
        found for pattern, all_ in fitting.items() if len(all_) > 1 and (found := _family(pattern, all_, alike))
    ]
    # Anemometers whose names differ only in a number are taken for heights or leads, not turbines.
    machines = {turbine for family in candidates if not _is_sensor(family) for turbine in family.members}
    candidates = [f for f in candidates if not _is_sensor(f) or _names_turbines(f) or f.members.keys() <= machines]
    families, left = [], set(signals)
    for family in sorted(candidates, key=_preference):
        if left.issuperset(family.members.values()):
            families.append(family)
            left.difference_update(family.members.values())
    return families + [Family(Rule(signal), {"": signal}) for signal in signals if signal in left]


def _patterns(signal: Address) -> Iterator[Address]:
    for text in _with_a_place(signal.field):
        yield signal._replace(field=text)
    for text in _with_a_place(signal.measurement):
        yield signal._replace(measurement=text)
    for place, (key, value) in enumerate(signal.tags):
        for text in _with_a_place(value):
            yield signal._replace(tags=(*signal.tags[:place], (key, text), *signal.tags[place + 1 :]))


def _with_a_place(text: str) -> set[str]:
    spans = [found.span() for pattern in (_NUMBER, *_SEGMENTS) for found in pattern.finditer(text)]
    return {text[:start] + TURBINE + text[end:] for start, end in [*spans, (0, len(text))] if text}


def _family(
    pattern: Address, fitting: dict[str, Address], alike: Callable[[list[Address]], bool] | None
) -> Family | None:
    before = [re.search(rf"([^\W\d_]*)[ _#-]?{re.escape(TURBINE)}", part) for part in pattern.parts]
    if any(found and found[1] and found[1].casefold() in word_set(vocabulary.NOT_TURBINES) for found in before) and all(
        turbine.isdigit() for turbine in fitting
    ):
        return None
    tag = next((key for key, value in pattern.tags if value == TURBINE), "")
    only_turbines = bool(_ONLY_TURBINES.search(tag))
    members = {name: signal for name, signal in fitting.items() if _may_be_turbine(name, only_turbines)}
    numbered = {turbine: signal for turbine, signal in members.items() if re.search(r"\d", turbine)}
    named_too = 1 < len(numbered) < len(members) and alike and alike([*members.values()])
    if not only_turbines and len(numbered) > 1 and not named_too:
        members = numbered
    stated = bool(TURBINE_TAG.search(tag)) or (members is numbered and parse_address(pattern).meaning is not None)
    if len(members) < 2 or not (stated or (alike and alike([*members.values()]))):
        return None
    return Family(Rule(pattern, not_turbines=tuple(sorted(fitting.keys() - members.keys()))), members)


def is_turbine_name(text: str) -> bool:
    """Whether the text is a turbine's name, such as "WTG 7"."""
    return any(word in word_set(vocabulary.TURBINES) and number.isdigit() for word, number in pairwise(words(text)))


def _may_be_turbine(text: str, in_their_tag: bool) -> bool:
    name, own = parse_name(text), words(text)
    if not word_set(vocabulary.NOT_TURBINES).isdisjoint(own):
        return sum(map(str.isdigit, own)) > 1 or (in_their_tag and any(map(str.isdigit, own)))  # as in WP1-07
    is_code = re.fullmatch(r"[^\W\d_]{1,3}[ _-]?\d+[a-z]?", text) and not re.search(
        r"\dm$", text
    )  # T10 is no temperature
    return bool(in_their_tag or is_code or not (name.meaning or name.other or re.fullmatch(r"\d+ ?(m|min|h|s)", text)))


def _is_sensor(family: Family) -> bool:
    return parse_address(family.rule.where).meaning in AT_HEIGHTS


def _names_turbines(family: Family) -> bool:
    in_a_tag = any(value == TURBINE and TURBINE_TAG.search(key) for key, value in family.rule.where.tags)
    return in_a_tag or any(map(is_turbine_name, next(iter(family.members.values())).parts))


def _preference(family: Family) -> tuple[int, int, bool, int, str]:
    """Ranks families: the most turbines, the fewest exceptions, a tag for the turbine, then the narrowest pattern."""
    where = family.rule.where
    own_tag = any(value == TURBINE for _, value in where.tags)
    return -len(family.members), len(family.rule.not_turbines), not own_tag, -len(str(where)), str(where)
