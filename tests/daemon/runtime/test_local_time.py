from datetime import date
from zoneinfo import ZoneInfo

import pytest

from daemon.market.schedules.slots import slots
from daemon.runtime.local_time import day_bounds, parse_local
from daemon.settings.schedule_table import StandingSchedule
from daemon.store.limit_points import FOR_GOOD, StoredLimit
from forecasting.durations import DAY, HOUR, format_time, parse_time
from forecasting.errors import WindechoError

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Berlin", "2024-03-31", 23),
        ("Europe/Berlin", "2024-10-27", 25),
        ("America/Santiago", "2024-09-08", 23),  # it has no midnight
        ("America/Havana", "2024-11-03", 25),  # it has two
        ("Australia/Lord_Howe", "2024-10-06", 23.5),
    ],
)
def test_the_length_of_a_day_on_which_the_clocks_change(zone, day, hours):
    start, end = day_bounds(date.fromisoformat(day), ZoneInfo(zone))
    assert end - start == hours * HOUR


def test_a_typed_time_is_local_and_must_say_which_if_the_clocks_change():
    assert parse_local("2024-07-01 08:00", BERLIN) == parse_local("2024-07-01T06:00Z", BERLIN)
    for text, cause in (("2024-10-27T02:30", "comes twice"), ("2024-03-31T02:30", "is skipped"), ("1.7.24", "not a")):
        with pytest.raises(WindechoError, match=cause):
            parse_local(text, BERLIN)


@pytest.mark.parametrize(("day", "due"), [("2024-03-31", "01:30"), ("2024-10-27", "00:30")])
def test_a_schedule_in_the_hour_that_changes_is_due_once(day, due):
    found = slots(StandingSchedule(at="02:30", folder="."), BERLIN, parse_time(day), parse_time(day) + DAY - 1)
    assert [format_time(slot.due) for slot in found] == [f"{day}T{due}:00Z"]


def test_a_nightly_limit_follows_the_clock_and_its_removal_keeps_the_nights_before():
    start = parse_time("2024-10-25T12:00Z")
    hours = {"nightly_from": 22 * HOUR, "nightly_to": 6 * HOUR, "timezone": "Europe/Berlin"}
    limit = StoredLimit("n", start, FOR_GOOD, start, removed=start + 2 * DAY + 11 * HOUR, cap=5.0, **hours)

    def nights(as_of):
        return [((n.start - start) / HOUR, (n.end - n.start) / HOUR) for n in limit.spells(0, start + 4 * DAY, as_of)]

    assert nights(as_of=start) == [(8, 8), (32, 9), (57, 8), (81, 8)]
    assert nights(as_of=None) == [(8, 8), (32, 9), (57, 2)]


def test_a_limit_that_is_struck_out_never_held_but_was_known_until_then():
    limit = StoredLimit("n", DAY, 2 * DAY, 0, removed=3 * DAY, struck=3 * DAY, cap=5.0)
    assert [len(limit.spells(0, 9 * DAY, as_of)) for as_of in (None, 3 * DAY, 2 * DAY)] == [0, 0, 1]


@pytest.mark.parametrize(
    ("hours", "spells"),
    [((1, 4), [(1, 4), (25, 28)]), ((22, 6), [(0, 6), (22, 30), (46, 48)]), ((5, 5), [(0, 5), (5, 29), (29, 48)])],
    ids=["within a day", "across midnight", "round the clock"],
)
def test_a_nightly_limit_ends_at_the_next_time_that_the_clock_shows_its_end(hours, spells):
    limit = StoredLimit("n", DAY, 3 * DAY, 0, cap=5.0, nightly_from=hours[0] * HOUR, nightly_to=hours[1] * HOUR)
    assert [((n.start - DAY) / HOUR, (n.end - DAY) / HOUR) for n in limit.spells(0, 9 * DAY)] == spells
