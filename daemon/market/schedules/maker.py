"""Makes a day's schedule, or says why there can be none."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, Self

import numpy as np

from daemon.market.formats.day_schedule import DaySchedule
from daemon.market.schedules.known import KnownDay, blank_day, stored_day
from daemon.market.schedules.notes import notes_on
from daemon.runtime.local_time import ONE_DAY, day_bounds, format_moment, local_day, parse_day, parse_local
from daemon.settings.schedule_table import EXPECTED, LEVEL_RANGE, check_bid, check_block
from daemon.settings.site_table import Named, Producer, Site
from daemon.store import Store
from daemon.store.issue_points import read_issues
from forecasting.durations import HOUR, MINUTE, format_duration, parse_duration
from forecasting.errors import WindechoError
from forecasting.forecast import TYPICAL_ERROR_MEMORY
from forecasting.retention import kept_every
from forecasting.scheduling.distribution import Distribution, added_up
from forecasting.scheduling.minutes import MinuteForecasts
from forecasting.scheduling.schedule import bid_level, schedule_of
from forecasting.series import MAX_HORIZON


class NotCovered(WindechoError):
    """No forecast reaches some part of the day."""


@dataclass(frozen=True)
class Order:
    """Which schedule is wanted."""

    day: date
    block: int
    level: float | None  # None for the expected value
    as_of: int | None = None  # None for now

    @classmethod
    def parse(
        cls, producer: Producer, now: int, day: str | None, as_of: str | None, block: str | None, bid: str | None
    ) -> Self:
        """From a command's flags or a route's query."""
        time = parse_local(as_of, producer.zone) if as_of else None
        if time is not None and time > now:
            raise WindechoError(f"the as-of time {as_of} lies in the future. Leave it out for the newest forecast")
        today = local_day(time or now, producer.zone)
        return cls(
            parse_day(day, today) if day else today + ONE_DAY,
            check_block(parse_duration(block)) if block else producer.named.block,
            level_of(producer.named, _parse_bid(bid) if bid else None),
            time,
        )


def level_of(named: Named, bid: float | Literal["expected"] | None = None) -> float | None:
    if (bid := bid or named.bid) is None and named.costs:
        return cheapest_level(named.costs.short, named.costs.over)
    return bid if isinstance(bid, float) else None


def cheapest_level(short: float, over: float) -> float:
    """The quantile with the least expected cost, clipped to LEVEL_RANGE, beyond which the bands say little."""
    return float(np.clip(bid_level(short, over), *LEVEL_RANGE))


def stored_schedule(store: Store, producer: Producer, order: Order, now: int) -> DaySchedule:
    period, limits, as_of = day_bounds(order.day, producer.zone), store.limits(), order.as_of or now
    sites = []
    for site in producer.sites:
        sites.append(known := stored_day(store, site, limits.get(site.name, ()), period, now, order.as_of))
        if not known.forecasts.covered.all():
            raise NotCovered(_why_not(store, producer, site, known, order.day, as_of))
    portfolio = None
    if producer.is_portfolio:
        portfolio, _ = store.minute_forecasts(producer.name, blank_day(producer, *period), as_of)
    return make_schedule(producer, order, sites, portfolio, as_of)


def make_schedule(
    producer: Producer, order: Order, sites: Sequence[KnownDay], portfolio: MinuteForecasts | None, as_of: int
) -> DaySchedule:
    limited = (Distribution.of(site.forecasts, site.limits, order.level) for site in sites)
    day = added_up(limited, Distribution.of(portfolio, (), order.level)) if portfolio else next(limited)
    memory = max(site.grounds.error_memory if site.grounds else TYPICAL_ERROR_MEMORY for site in sites)
    schedule = schedule_of(day, order.block, memory)
    return DaySchedule(producer.name, order.day, producer.timezone, as_of, schedule, notes_on(sites, as_of))


def _parse_bid(text: str) -> float | Literal["expected"]:
    try:
        return float(check_bid(float(text)))
    except ValueError:
        check_bid(text.strip().lower())
        return EXPECTED


def _why_not(store: Store, producer: Producer, site: Site, known: KnownDay, day: date, as_of: int) -> str:
    zone, missing = producer.zone, known.forecasts.times[~known.forecasts.covered]
    issued = store.newest_issues([site.name], as_of).get((site.name, "power"))
    place, end = f'site "{site.name}" has no forecast for all of {day}', int(missing[-1]) + MINUTE
    if issued is None:
        cure = "Start `windecho run`, or make past ones with `windecho replay`"
        return f"{place}: none was issued by {format_moment(as_of, zone)}. {cure}"
    if end <= as_of:
        gap = f"from {format_moment(int(missing[0]), zone)} to {format_moment(end, zone)}"
        return f"{place}: some are missing {gap}. `windecho replay` makes past ones"
    needed, newest = -((as_of // site.step * site.step - end) // HOUR) * HOUR, format_moment(issued, zone)
    if needed > MAX_HORIZON:
        return f"{place}: it ends {needed // HOUR} h ahead, and the longest horizon is {MAX_HORIZON // HOUR} h"
    if needed > site.horizon:
        setting = f'horizon = "{min(max(needed // HOUR + 1, 48), MAX_HORIZON // HOUR)}h"'
        horizon = format_duration(site.horizon)
        return f"{place}: it ends {needed // HOUR} h ahead, past the horizon of {horizon}. Set {setting} for the site"
    stored = read_issues(store.database, [site.name], issued, issued + MINUTE).get((site.name, "power"), ())
    if any(issued + issue.horizon >= end for issue in stored):  # it reached that far, but its far leads were not stored
        every = int(kept_every(min(end - issued, site.horizon), site.step))
        cure = f"Ask again after the one of {format_moment(as_of // every * every + every, zone)}"
        return f"{place}: leads that long are stored from one forecast every {format_duration(every)}. {cure}"
    cure = "Check that `windecho run` is running with these settings, and wait for its next forecast"
    return f"{place}: the newest, of {newest}, does not reach the day's end. {cure}"
