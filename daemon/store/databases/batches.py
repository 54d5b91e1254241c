"""How many sites share one query."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from daemon.store.databases.database import Selection

SITES_PER_QUERY = 50
T = TypeVar("T")


def batches(
    items: Iterable[T], alike: Callable[[T], Hashable] = lambda _: None, size: int = SITES_PER_QUERY
) -> Iterator[list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[alike(item)].append(item)
    for group in groups.values():
        for first in range(0, len(group), size):
            yield group[first : first + size]


def select(measurement: str, fields: Iterable[str], tags: Sequence[Mapping[str, str]], *by: str) -> Selection:
    """The rows of several sites whose tags have the same keys. A group is a site's tag values, then those of `by`."""
    where = tuple((key, tuple(sorted({each[key] for each in tags}))) for key in tags[0])
    return Selection(measurement, tuple(sorted(set(fields))), where, (*tags[0], *by))


def select_named(measurement: str, fields: Iterable[str], names: Iterable[str], *by: str) -> Selection:
    return select(measurement, fields, [{"site": name} for name in names], *by)
