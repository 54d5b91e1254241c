"""Tells what each of a database's tags is for: naming the site, naming a signal, or neither."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from daemon.readings.mapping import vocabulary
from daemon.readings.mapping.families import TURBINE_TAG
from daemon.readings.mapping.names import is_label, parse_address
from daemon.readings.mapping.parts import Part, all_values, part_of, usual_gap
from daemon.readings.mapping.rule import Address
from daemon.readings.setup.inventory import Sampled
from forecasting.durations import HOUR


def leading_signals(signals: Collection[Address]) -> list[Address]:
    """Those named as power, or else as wind speed, or else those whose names mean nothing."""
    named = ([s for s in signals if parse_address(s).meaning == meaning] for meaning in ("power", "wind_speed", None))
    return next(filter(None, named), [])


def find_sites(signals: Collection[Address]) -> tuple[str | None, list[str]]:
    """The tag that names the site in the measurements that hold power, and its values there."""
    leading = leading_signals(signals)
    measurements = {signal.measurement for signal in leading}
    keys = sorted({key for signal in leading for key, _ in signal.tags}, key=lambda key: (len(key), key))
    keys = [key for kinds in (vocabulary.SITE_TAGS, vocabulary.PLACE_TAGS) for key in keys if is_label(key, kinds)]
    tag = next((key for key in keys if "turb" not in key.lower()), None)
    return tag, sorted({value for s in signals if s.measurement in measurements for key, value in s.tags if key == tag})


def without_idle_tags(
    sampled: Mapping[Address, Sampled], known: Collection[Address], kept: Collection[str]
) -> dict[Address, Sampled]:
    """Drops tags that never tell two signals apart, such as a host or a state, and joins the rows that they split.

    `known` includes the signals that fell silent before the sample.
    """
    found: dict[Address, Sampled] = {}
    for measurement in dict.fromkeys(signal.measurement for signal in sampled):
        own = {signal: each for signal, each in sampled.items() if signal.measurement == measurement}
        keys = {key for signal in own for key, _ in signal.tags if key not in kept and not TURBINE_TAG.search(key)}
        # States are dropped first and ids last, since a display name changes more often than an id.
        for key in sorted(keys, key=lambda key: (not is_label(key, vocabulary.STATE_TAGS), "id" in key.lower(), key)):
            groups = defaultdict(list)
            for signal, each in own.items():
                groups[_without(signal, key)].append(each)
            needed = any(_coexist([each.part for each in group]) for group in groups.values())
            if not (needed or _names_signals(key, own) or _parts_from_former(key, own, known)):
                own = {signal: _joined(group) for signal, group in groups.items()}
        found |= own
    return found


def _without(signal: Address, key: str) -> Address:
    return signal._replace(tags=tuple(tag for tag in signal.tags if tag[0] != key))


def _names_signals(key: str, signals: Collection[Address]) -> bool:
    """Whether this tag is needed to know what the signals measure."""
    bare = (signal._replace(measurement="") for signal in signals)
    return any(parse_address(signal).meaning and not parse_address(_without(signal, key)).meaning for signal in bare)


def _parts_from_former(key: str, signals: Collection[Address], known: Collection[Address]) -> bool:
    """Whether the tag has one value now but had others before, which may have been other sensors or farms."""
    measurement = next(iter(signals)).measurement
    now, ever = ({dict(s.tags).get(key) for s in own if s.measurement == measurement} for own in (signals, known))
    return len(now) == 1 and bool(ever - now - {None}) and not is_label(key, vocabulary.STATE_TAGS)


def _coexist(parts: Sequence[Part]) -> bool:
    """Whether they have rows at the same times, rather than one after the other."""
    if len(parts) < 2:
        return False
    gap = max(usual_gap(parts) or HOUR, 1)
    slots = [np.unique(part.times // gap) for part in parts]
    return sum(map(len, slots)) - len(np.unique(np.concatenate(slots))) > 0.3 * sorted(map(len, slots))[-2]


def _joined(group: Sequence[Sampled]) -> Sampled:
    parts = [each.part for each in group]
    return replace(group[0], part=part_of(np.concatenate([part.times for part in parts]), all_values(parts)))
