"""Schedules as they were sent, beside what was produced."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from functools import partial

import numpy as np

from daemon.runtime.local_time import ONE_DAY, day_bounds, local_day
from daemon.settings.site_table import Producer, Site
from daemon.store import Store
from daemon.store.limit_points import StoredLimit, limits_of
from daemon.store.schedule_points import Sending
from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.issuing.limits import mark_limits
from forecasting.readings.held_back import SiteBaseline
from forecasting.readings.intervals import LONGEST_ROW
from forecasting.readings.screen import LOOKBACK, NO_BASELINE, learn_baseline, screen
from forecasting.readings.standstill import without_shutdowns
from forecasting.readings.wrong_unit import UNIT_FLAG, is_tiny
from forecasting.scheduling.schedule import Blocks, block_edges, block_means
from forecasting.scheduling.settlement import FLAT, Settlement
from forecasting.scoring.outside import MARGIN, outside_power, outside_sources
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather

_BASELINE_SPAN = 180 * DAY  # before the month
_SPELLS_FROM = 7 * DAY  # before the first day: for so long, a stop or ice is followed through calm and silence
# What each site gives when nothing holds it back. Learning that reads half a year, so a caller may keep it.
Baselines = dict[Hashable, SiteBaseline]


@dataclass(frozen=True)
class SentDay:
    day: date
    sendings: Sequence[Sending]  # also those that never arrived
    blocks: Blocks  # NaN if none arrived
    begun: int  # blocks that had begun before their schedule arrived
    made: Integers  # for each block, when the revision that counts was made; 0 if none arrived


def sent_days(
    store: Store, producer: Producer, days: Sequence[date], name: str | None = None
) -> tuple[str | None, list[SentDay]]:
    """The days that one standing schedule sent, by default the first day-ahead one, and its name, or None for none."""
    start, end = day_bounds(days[0], producer.zone)[0], day_bounds(days[-1], producer.zone)[1]
    schedules = store.schedules(producer.name, start, end)
    listed = sorted(producer.named.schedules, key=lambda standing: standing.day != "tomorrow")
    sent = [sending.schedule for sending, _ in schedules]
    name = next((each for each in ([name] if name else [*(s.name for s in listed), *sent]) if each in sent), None)
    own = [each for each in schedules if each[0].schedule == name]
    return name, [_sent_day(producer, day, own) for day in days]


def _sent_day(producer: Producer, day: date, schedules: Sequence[tuple[Sending, Blocks]]) -> SentDay:
    """Merges a day's revisions. Each block takes the last that arrived before it began, or else the first."""
    start, end = day_bounds(day, producer.zone)
    own = [(sending, blocks) for sending, blocks in schedules if sending.day == day.isoformat()]
    sendings = [sending for sending, _ in own]
    arrived = [(sending, blocks) for sending, blocks in own if sending.sent]
    if not arrived:
        edges = block_edges(start, end, producer.named.block)
        return SentDay(day, sendings, Blocks(edges, np.full(len(edges) - 1, np.nan)), 0, np.zeros_like(edges[1:]))
    first, blocks = arrived[0]
    edges, power, made = blocks.edges, blocks.power, np.full(len(blocks.power), first.made)
    for sending, blocks in arrived[1:]:
        if blocks.edges[[0, -1]].tolist() == edges[[0, -1]].tolist():
            theirs = block_means(np.repeat(blocks.power, np.diff(blocks.edges) // MINUTE), edges)
            ahead = edges[:-1] >= sending.sent
            power, made = np.where(ahead, theirs, power), np.where(ahead, sending.made, made)
    return SentDay(day, sendings, Blocks(edges, power), int(np.count_nonzero(edges[:-1] < first.sent)), made)


def outside_blocks(store: Store, producer: Producer, days: Sequence[SentDay]) -> dict[str, Floats]:
    """By name, what each outside forecast said of every block when its schedule was made.

    A portfolio's is the sum of its sites' forecasts of that name, and is NaN unless all of them have one.
    """
    starts = np.concatenate([day.blocks.edges[:-1] for day in days])
    ends = np.concatenate([day.blocks.edges[1:] for day in days])
    made = np.concatenate([day.made for day in days])
    stored = store.outside(producer.sites, int(made.max()), int(starts[0]) - MARGIN, int(ends[-1]) + MARGIN)
    sites = {site.name: outside_sources(stored.get(site.name, Weather())) for site in producer.sites}

    def of_site(site: Site, name: str) -> Floats:
        source = sites[site.name].get(name, Weather())
        return outside_power(source, made, starts, ends, site.series("power").capacity_at)

    names = sorted({name for own in sites.values() for name in own})
    return {name: np.sum([of_site(site, name) for site in producer.sites], axis=0) for name in names}


def settle(
    store: Store, producer: Producer, days: Sequence[Blocks], now: int, baselines: Baselines | None = None
) -> list[Settlement]:
    """Without `baselines`, only the turbines' rows, set-points and limits show that a farm was held back."""
    edges, limits = np.concatenate([day.edges for day in days]), store.limits()
    # Steps as long as the blocks, so that readings which are finer than the site's step count as they are.
    step, sites = int(np.gcd.reduce(edges, initial=HOUR)), []
    start = int(edges.min()) - (LOOKBACK if baselines is None else _SPELLS_FROM)
    for site in producer.sites:
        read, series = partial(_steps, store, site, limits.get(site.name, ()), step, now), site.series("power")
        baseline = NO_BASELINE
        if baselines is not None:
            first, last = _month_so_far(int(edges.min()), now, producer.zone)
            if (key := (series, site.name, step, first, last)) not in baselines:
                history = read(first - _BASELINE_SPAN, last)
                baselines[key] = learn_baseline(without_shutdowns(history, series), series)
            baseline = baselines[key]
        steps = _with_wrong_unit_whole(read(start, int(edges.max())), series, baseline)
        sites.append((series, screen(steps, series, baseline, recall=_SPELLS_FROM)))
    return [Settlement.of(day, sites) for day in days]


def _month_so_far(time: int, now: int, zone: tzinfo) -> tuple[int, int]:
    """The bounds of its month's days that have ended, so that a day's view finds what the month's report does."""
    month = local_day(time, zone).replace(day=1)
    end = min((month + 31 * ONE_DAY).replace(day=1), local_day(now, zone))
    return day_bounds(month, zone)[0], day_bounds(end, zone)[0]


def _steps(store: Store, site: Site, limits: Sequence[StoredLimit], step: int, now: int, start: int, end: int) -> Steps:
    start, series = start // step * step, site.series("power")
    end = max(min(end + LONGEST_ROW + step, now) // step * step, start)
    steps = mark_limits(store.history(site, start, end, step), limits_of(site, limits, start, end), series)
    return _with_flat_spells_judged(steps, series)


def _with_wrong_unit_whole(steps: Steps, series: Series, baseline: SiteBaseline) -> Steps:
    """Without the first hours of power in a wrong unit too, which the screening takes for a stop."""
    if UNIT_FLAG not in (flags := screen(steps, series, baseline).flags):
        return steps
    power = steps.column("power")
    tiny = is_tiny(power, series.capacity_at(steps.times))
    spells = np.cumsum(~tiny & ~np.isnan(power))
    wrong = tiny & np.isin(spells, spells[flags[UNIT_FLAG] > 0])
    return replace(steps, columns=steps.columns | {"power": np.where(wrong, np.nan, power)})


def _with_flat_spells_judged(steps: Steps, series: Series) -> Steps:
    """Output that does not change is a curtailment, unless the wind speed froze with it: then the logger is dead.

    The screening would drop both, but a farm is settled on what its meter says.
    """
    flags = screen(steps, series).flags
    if "power:stuck" not in flags:
        return steps
    power, stuck = steps.column("power"), flags["power:stuck"] > 0
    spells = np.cumsum(~(np.abs(np.diff(power, prepend=np.nan)) <= 1e-6 * series.ceiling))
    flat = np.isin(spells, spells[stuck & (flags.get("wind_speed:stuck", 0) == 0)])
    frozen = np.isin(spells, spells[stuck]) & ~flat
    judged = {"power": np.where(frozen, np.nan, power), "curtailed": np.where(flat, 1, steps.column("curtailed"))}
    return replace(steps, columns=steps.columns | judged, flags=steps.flags | {FLAT: flat.astype(np.int32)})
