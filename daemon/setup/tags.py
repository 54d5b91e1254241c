"""What a database's tags are for: naming the site, naming a signal, or nothing that a reader needs."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from daemon.mapping.families import TURBINE_TAG
from daemon.mapping.names import parse_address, parse_name
from daemon.mapping.parts import Part, all_values, part_of, usual_gap
from daemon.mapping.rule import Address
from daemon.setup.inventory import Sampled
from forecasting.durations import HOUR

_SITE_TAG = re.compile(r"site|farm|park|parque|parc|plant|project|station|mast|location|standort|usina|场", re.I)


def find_sites(signals: Collection[Address]) -> tuple[str | None, list[str]]:
    """The tag that names the site in the measurements that hold power, and its values there."""
    leading: list[Address] = []
    for meaning in ("power", "wind_speed", None):
        leading = leading or [signal for signal in signals if parse_address(signal).meaning == meaning]
    measurements = {signal.measurement for signal in leading}
    keys = sorted({key for signal in leading for key, _ in signal.tags}, key=lambda key: (len(key), key))
    tag = next((key for key in keys if _SITE_TAG.search(key) and "turb" not in key.lower()), None)
    return tag, sorted({value for s in signals if s.measurement in measurements for key, value in s.tags if key == tag})


def without_idle_tags(
    sampled: Mapping[Address, Sampled], known: Collection[Address], kept: Collection[str]
) -> dict[Address, Sampled]:
    """Drops tags that never part two signals, such as a host or a state, and joins the rows that they parted.

    `known` includes the signals that fell silent before the sample.
    """
    found: dict[Address, Sampled] = {}
    for measurement in dict.fromkeys(signal.measurement for signal in sampled):
        own = {signal: each for signal, each in sampled.items() if signal.measurement == measurement}
        present = {tag for signal in own for tag in signal.tags}
        former = {
            key for s in known if s.measurement == measurement for key, value in s.tags if (key, value) not in present
        }
        telling = {key for key, value in present if key in kept or TURBINE_TAG.search(key) or parse_name(value).meaning}
        for key in sorted(
            {key for key, _ in present} - telling - (former - {"host"}), key=lambda key: (key != "host", key)
        ):
            groups = defaultdict(list)
            for signal, each in own.items():
                groups[signal._replace(tags=tuple(tag for tag in signal.tags if tag[0] != key))].append(each)
            if not any(_coexist([each.part for each in group]) for group in groups.values()):
                own = {signal: _joined(group) for signal, group in groups.items()}
        found |= own
    return found


def _coexist(parts: Sequence[Part]) -> bool:
    """They have rows at the same times, rather than in turn."""
    if len(parts) < 2:
        return False
    gap = max(usual_gap(parts) or HOUR, 1)
    slots = [np.unique(part.times // gap) for part in parts]
    return sum(map(len, slots)) - len(np.unique(np.concatenate(slots))) > 0.3 * sorted(map(len, slots))[-2]


def _joined(group: Sequence[Sampled]) -> Sampled:
    parts = [each.part for each in group]
    return replace(group[0], part=part_of(np.concatenate([part.times for part in parts]), all_values(parts)))
