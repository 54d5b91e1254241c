"""A site's one list of conditions, and what follows from it."""

from collections.abc import Iterable, Sequence

from daemon.health.conditions.catalogue import SEVERITIES
from daemon.health.conditions.condition import Condition
from daemon.health.conditions.incidents import MOST_NAMES
from daemon.health.conditions.operation import WHEN_READ, held_up
from daemon.health.status import SiteStatus, Status
from daemon.store.condition_points import Note

STATES = ("failing", "attention", "starting", "ok")  # worst first


def conditions_of(site: SiteStatus, status: Status, now: int) -> list[Condition]:
    """Worst first. It is cheap: the `Assessor` has found the costly ones before the site was published."""
    found = [Condition.of("held_up", text, work=work) for work, text in held_up(status).items()]
    found += _own(site, status, now)
    found += _worst_of_members(site, status, now, {condition.text for condition in found})
    once = {(condition.key, condition.text): condition for condition in found}  # two targets may share one
    return sorted(once.values(), key=_rank)


def state_of(site: SiteStatus, conditions: Sequence[Condition]) -> str:
    severities = {condition.severity for condition in conditions}
    if severities - {"info"}:
        return "failing" if "failed" in severities else "attention"
    return "starting" if not site.checked or any(target.forecast is None for target in site.targets) else "ok"


def notes_of(conditions: Iterable[Condition]) -> tuple[Note, ...]:
    """In an order of their own, so that a schedule reads the same from the daemon and from the store."""
    notes = {Note(each.code, each.note, *each.period) for each in conditions if each.note}
    return tuple(sorted(notes, key=lambda note: (note.code, note.start, note.text)))


def _own(site: SiteStatus, status: Status, now: int) -> list[Condition]:
    return [*site.conditions, *(condition for find in WHEN_READ for condition in find(site, status, now))]


def _worst_of_members(site: SiteStatus, status: Status, now: int, said: set[str]) -> list[Condition]:
    """A sum is no better than its parts. The worst condition stands for all, and names the other sites."""
    found = [
        (name, condition)
        for name in site.members
        if (member := status.site(name))
        for condition in _own(member, status, now)
        if condition.severity != "info" and condition.text not in said
    ]
    if not found:
        return []
    first, worst = min(found, key=lambda pair: _rank(pair[1]))
    others = [f'"{name}"' for name in dict(found) if name != first]
    also = f" (see also {', '.join(others[:MOST_NAMES])}{' and more' * (len(others) > MOST_NAMES)})" * bool(others)
    return [Condition("member", worst.severity, f'its site "{first}"{also}: {worst.text}')]


def _rank(condition: Condition) -> int:
    return SEVERITIES.index(condition.severity)
