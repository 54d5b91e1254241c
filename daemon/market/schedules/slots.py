"""When a standing schedule falls due."""

from datetime import date, tzinfo
from typing import NamedTuple

from daemon.runtime.local_time import ONE_DAY, day_bounds, format_time_of_day, local_day, on_day
from daemon.settings.schedule_table import StandingSchedule


class Slot(NamedTuple):
    due: int
    deadline: int
    day: date  # that the schedule is for
    day_end: int
    at: int  # the time of day
    label: str  # such as "tomorrow 09:30"


def slots(standing: StandingSchedule, zone: tzinfo, after: int, until: int) -> list[Slot]:
    """The slots due in a period, without its start, in order. Each time of day counts once, even as clocks change."""
    found, today = {}, local_day(after, zone)
    while today <= local_day(until, zone):
        day = today + ONE_DAY * (standing.day == "tomorrow")
        for at in standing.at:
            if after < (due := on_day(today, at, zone)) <= until:
                label = f"{standing.day} {format_time_of_day(at)}"
                found[due] = Slot(due, due + standing.deadline, day, day_bounds(day, zone)[1], at, label)
        today += ONE_DAY
    return sorted(found.values())
