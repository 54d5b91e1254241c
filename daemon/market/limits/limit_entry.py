"""Limits as people type them, and as they are shown."""

import math
import re
import secrets
from collections.abc import Iterable
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from daemon.runtime.local_time import format_moment, format_time_of_day, parse_local, parse_time_of_day, zone_named
from daemon.settings import Site
from daemon.store.limit_points import FOR_GOOD, StoredLimit
from forecasting.errors import WindechoError

LONGEST_NOTE = 200


def new_limit(site: Site, now: int, start: str | None, end: str | None, nightly: str | None, note: str) -> StoredLimit:
    """A limit with only its times and note set. The caller adds the cap or the turbines out."""
    zone = zone_named(site.timezone)
    if not end and not nightly:
        raise WindechoError("say when it ends with --to, or at which hours it holds with --nightly 22:00-06:00")
    first = parse_local(start, zone) if start and start.lower() != "now" else now - now % 60
    last = parse_local(end, zone) if end else FOR_GOOD
    if last <= first:
        cure = "A date alone means 00:00 on that day"
        raise WindechoError(f"it would end ({format_moment(last, zone)}) no later than it begins. {cure}")
    if len(note) > LONGEST_NOTE or not note.isprintable():
        raise WindechoError(f"a note is one line of up to {LONGEST_NOTE} characters")
    limit = StoredLimit(f"L{secrets.token_hex(3)}", first, last, now, timezone=site.timezone, note=note)
    if nightly:
        hours = re.split("[-\N{EN DASH}]", nightly.replace("24:00", "00:00"))
        if len(hours) != 2 or len({*map(parse_time_of_day, hours)}) != 2:
            raise WindechoError(f'"{nightly}" is not two times of day. Write them as 22:00-06:00')
        limit = replace(limit, nightly_from=parse_time_of_day(hours[0]), nightly_to=parse_time_of_day(hours[1]))
    return limit


def with_cap(limit: StoredLimit, site: Site, cap: float) -> StoredLimit:
    changes = [date for date, _ in site.dated_capacities if limit.start < date < limit.end]
    capacity = float(site.capacity_at(np.array([limit.start, *changes])).max())
    if not 0 <= cap < math.inf:
        raise WindechoError("a cap is 0 MW or more")
    if cap > capacity:
        cure = (
            f"Give it in MW: {cap:g} kW is {cap / 1000:g}" if cap / 1000 <= capacity and cap >= 100 else "Give it in MW"
        )
        raise WindechoError(f'a cap of {cap:g} MW is above the capacity of "{site.name}", {capacity:g} MW. {cure}')
    return replace(limit, cap=cap)


def with_turbines_out(limit: StoredLimit, site: Site, out: int, turbines: int | None) -> StoredLimit:
    if not (turbines := turbines or site.source.turbines):
        raise WindechoError("say how many turbines the farm has, with --of N or with turbines under [site.source]")
    if out > turbines:
        raise WindechoError(f"{out} turbines cannot be out of {turbines}")
    return replace(limit, turbines_out=out, turbines=turbines)


def overlapping(limit: StoredLimit, others: Iterable[StoredLimit]) -> list[StoredLimit]:
    """The active limits that overlap this one. Raises for a duplicate, since turbines out would count twice."""
    found = [other for other in others if not other.removed and other.start < limit.end and limit.start < other.end]
    for other in found:
        if replace(other, id=limit.id, added=limit.added, start=limit.start) != limit:
            continue
        if other.start > limit.start:
            since = format_moment(other.start, zone_named(limit.timezone))
            raise WindechoError(
                f"{other.id} is the same, but from {since}. To cover the time before, end this one then"
            )
        raise WindechoError(f"that limit is there already, as {other.id}. If it is another, give it a --note")
    return found


def state_of(limit: StoredLimit, now: int) -> str:
    if limit.removed:
        return "struck out" if limit.struck else "ended"
    return "over" if limit.end <= now else "planned" if limit.start > now else "on"


def describe_limit(limit: StoredLimit, zone: tzinfo) -> list[str]:
    """What it does, from when, until when, and at which hours."""
    what = (
        f"{limit.turbines_out} of {limit.turbines} turbines out" if limit.cap is None else f"at most {limit.cap:g} MW"
    )
    hours = "-".join(format_time_of_day(time) for time in (limit.nightly_from, limit.nightly_to) if time is not None)
    last = limit.end if limit.struck else min(limit.end, limit.removed or FOR_GOOD)
    end = "further notice" if last == FOR_GOOD else format_moment(last, zone)
    return [what, format_moment(limit.start, zone), end, f"{hours} {limit.timezone}" if hours else "all"]
