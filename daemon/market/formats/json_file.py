"""The day's summary, and its blocks."""

import json

from daemon.market.formats.day_schedule import DaySchedule

MEDIA_TYPE = "application/json"


def content(day: DaySchedule) -> bytes:
    return (json.dumps(day.summary() | {"blocks": day.rows()}, allow_nan=False, indent=1) + "\n").encode()
