"""Compares the farm's output with its capacity."""

import math

import numpy as np

from daemon.health.checks.mapping import better_form
from daemon.health.checks.sample import RowSample
from daemon.health.finding import Finding
from daemon.readings.mapping.parts import Part, step_means, step_totals
from daemon.readings.mapping.power_forms import WINDY_ENOUGH
from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, format_time
from forecasting.readings.quantities import QUANTITIES

MOST_IMPOSSIBLE = 0.05  # of the readings
LAST_DAYS = 3  # these are also judged alone, or years of good readings would hide a new fault
OVER = 1.05  # of capacity: turbines give a few percent more than their rating in a cold, strong wind
WILD = 5.0  # of capacity: no farm has grown so much
OVER_FOR = 2 * HOUR  # in all, not counting lone steps, which are spikes
REMEMBERED = 30 * DAY  # so that a calm fortnight does not end the warning
_UNITS = "check capacity and [site.source.units]"


def check_power(sample: RowSample, found: str) -> Finding:
    """`found` describes the readings. The farm's total is judged, since its turbines may differ in size and number."""
    site, step = sample.site, max(sample.site.step, sample.rate or 0)
    times, power = _totals(sample.tidy("power"), step)
    capacity = site.capacity_at(times)
    load, rated = power / capacity, f"the capacity of {capacity[-1]:g} MW"
    over = _outgrown(times, load, step)
    cure = _UNITS.capitalize()
    if len(over) and np.mean(load >= WILD) <= MOST_IMPOSSIBLE:
        date, peak = format_time(int(times[over[0]]))[:10], round_up(float(power[over].max()))
        dated = f"capacity_from = {{ {date} = {peak:g} }}"
        cure = f"If the farm has grown, give the site {dated}, with the true date and rated power. If not, {_UNITS}"

    impossible = (load < QUANTITIES["power"].low) | (load > QUANTITIES["power"].high)
    lately = impossible[times > times[-1] - LAST_DAYS * DAY]
    for period, part in (("", impossible), (f" of the last {LAST_DAYS} days", lately)):
        if part.mean() > MOST_IMPOSSIBLE:
            advice = "" if period else better_form(sample)
            text = f"{found}; {part.mean():.0%}{period} is impossible with {rated}. {advice}{cure}"
            return Finding("failed" if "power" in site.targets else "warning", text, "capacity")
    if len(over):
        text = f"output has outgrown {rated}: since {date} it has reached {load[over].max():.0%} of it. {cure}"
        return Finding("warning", text, "capacity")
    long = times[-1] - times[0] >= WINDY_ENOUGH
    advice = better_form(sample) if load.max() < 0.6 else ""
    if load.max() < 0.2 or (advice and long):
        text = f"{found}, which is unusual with {rated}. {advice}{cure}"
        return Finding("warning", text, "readings" if long else None)
    return Finding("ok", found)


def _totals(parts: dict[str, Part], step: int) -> Part:
    """The steps that have a value, and the farm's own mean in each, or else the sum of its turbines' means."""
    times, power = step_totals(list(parts.values()), step)
    if "" in parts:
        own = step_means(parts[""], step)
        power[np.searchsorted(times, own.times)] = own.values
    return Part(times, power)


def _outgrown(times: Integers, load: Floats, step: int) -> Integers:
    """The steps of the present spell of output above the capacity, if there is one."""
    over = np.flatnonzero((load > OVER) & (load < WILD))
    adjacent = np.diff(times[over]) == step
    over = np.union1d(over[:-1][adjacent], over[1:][adjacent])
    gaps = np.flatnonzero(np.diff(times[over], append=times[-1]) > REMEMBERED)
    over = over[gaps[-1] + 1 :] if len(gaps) else over
    return over if len(over) * step >= OVER_FOR else over[:0]


def round_up(power: float) -> float:
    """Rounds up to three significant digits."""
    if power <= 0:
        return 1.0
    unit = 10.0 ** (math.floor(math.log10(power)) - 2)
    return math.ceil(power / unit - 1e-9) * unit
