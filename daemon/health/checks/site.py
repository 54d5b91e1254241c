"""Tries a site's settings against its readings and its weather. No point is written."""

from collections.abc import Container
from functools import partial

import numpy as np

from daemon.health.checks.mapping import check_mapping
from daemon.health.checks.power import MOST_IMPOSSIBLE, check_power
from daemon.health.checks.sample import RowSample, take_sample
from daemon.health.checks.sources import check_sources
from daemon.health.finding import Finding, Findings, tried
from daemon.readings.mapping.parts import all_values
from daemon.settings import Site
from daemon.store import Store
from daemon.store.ingest.earlier_turbines import complete_tally
from daemon.store.ingest.schema import check_source
from daemon.store.ingest.site_grid import layout_of
from forecasting.durations import DAY, format_duration, format_time
from forecasting.errors import WindechoError
from forecasting.readings.intervals import LONGEST_ROW
from forecasting.readings.quantities import QUANTITIES, kind_of
from forecasting.readings.turbines import Tally
from forecasting.series import can_cut_out_at

GOOD_HISTORY = 60 * DAY
LONGEST_DELAY = 2 * DAY  # of a farm that sends each day's readings on the next


def check_site(store: Store, site: Site, now: int, unasked: Container[str] = (), thorough: bool = False) -> Findings:
    findings = list(tried(_readings(store, site, now), "readings"))
    findings += tried(check_sources(store, site, now, unasked, thorough), "weather")
    if not can_cut_out_at(site.cut_out) and "power" in site.targets:
        text = f"no turbine cuts out at {site.cut_out:g} m/s, so storms are forecast as if cut_out were unset"
        findings.append(Finding("warning", f"{text}. Give it in m/s, such as 25"))
    return (finding._replace(text=finding.text.removeprefix(f'site "{site.name}": ')) for finding in findings)


def _readings(store: Store, site: Site, now: int) -> Findings:
    source = site.source
    check_source(store.farm, site, site.targets, whole=True)
    if (sample := take_sample(store.farm, site, now)) is None:
        field = source.rule(site.name, site.targets[0]).where.field
        raise WindechoError(f'its rows have no value in field "{field}". Check [site.source.fields] and targets')

    history = f"{(sample.last - sample.first) / DAY:.0f} days of history"
    if sample.last - sample.first < GOOD_HISTORY:
        yield Finding(
            "warning", f"{history}; under {GOOD_HISTORY // DAY}, forecasts are poorer. Import more if you can"
        )
    else:
        yield Finding("ok", history)
    newest = f"the newest reading is of {format_time(sample.last)}"
    if sample.last > now + site.step:
        yield Finding("warning", f"{newest}, in the future")
    elif sample.last < now - LONGEST_DELAY:
        yield Finding(
            "warning", f"{newest}, {(now - sample.last) // DAY} days ago. Is the database still being filled?"
        )
    else:
        yield Finding("ok", newest)
    if sample.rate and sample.rate > LONGEST_ROW and site.targets[0] not in source.on_change:
        gaps = f"a row every {format_duration(sample.rate)} leaves steps empty"
        cure = "Write rows more often or, if the value is written only when it changes, name it in on_change"
        yield Finding("failed", f"{gaps}, since one covers at most {format_duration(LONGEST_ROW)}. {cure}", "readings")
    yield from _turbines(sample)
    yield from (faults := list(check_mapping(store.farm, sample, now)))
    misread = any(fault.failed for fault in faults)  # the power's range would only repeat that
    for column in dict.fromkeys([*site.targets, *sample.rules]):
        if kind_of(column) not in ("wind_u", "wind_v") and not (misread and column == "power"):
            yield from _reading(sample, column)


def _turbines(sample: RowSample) -> Findings:
    site, source, reporting = sample.site, sample.site.source, sample.turbine_count
    if reporting:
        layout, until = layout_of(site, site.step), sample.last + site.step - sample.last % site.step
        seen = Tally(until, 0 if layout.capacity_from else reporting)  # the sample may be of an earlier capacity
        count = source.turbines or complete_tally(sample.signals, site, layout, seen).turbines
        reporting = reporting if source.turbines else min(reporting, count)
        cure = "" if reporting == count else ". If the farm has another number, set turbines under [site.source]"
        yield Finding("warning" if cure else "ok", f"{reporting} of {count} turbines report{cure}")
    if "power" in site.targets and (sample.rate or 0) > 1:
        times = [part.times for part in sample.raw("power").values()]
        if sum(len(np.unique(own)) for own in times) < 0.6 * sum(map(len, times)):
            cure = (
                "If they are turbines, name their tag in turbine_tag under [site.source]. "
                "If they are other signals or farms, pick the right ones with tags. `windecho init` finds either"
            )
            yield Finding("failed", f"several rows share each time. {cure}", "readings")


def _reading(sample: RowSample, column: str) -> Findings:
    site, source, quantity = sample.site, sample.site.source, QUANTITIES[str(kind_of(column))]
    field = sample.rules[column].where.field if column in sample.rules else column
    values = all_values(list(sample.tidy(column).values()))
    name = column if column == field else f'{column} (field "{field}")'
    bad = partial(Finding, "failed", cause="readings") if column in site.targets else partial(Finding, "warning")
    if not len(values):
        if column in site.targets or (column in source.fields | source.signals and column not in source.on_change):
            yield bad(
                f"{name} has no recent numbers" + " of good quality" * bool(source.rule(site.name, column).quality)
            )
        return
    low, high = np.quantile(values, [0.01, 0.99])
    found = f"{name} is mostly {round(low, 2) + 0:g} to {round(high, 2):g} {quantity.unit}".rstrip()
    cure = "Check [site.source.units]"
    if column == "power":
        if site.capacity:
            yield check_power(sample, found + " for each turbine" * (sample.turbine_count > 1))
    elif (impossible := np.mean((values < quantity.low) | (values > quantity.high))) > MOST_IMPOSSIBLE:
        yield bad(f"{found}; {impossible:.0%} is impossible. {cure}")
    elif kind_of(column) == "wind_speed" and values.mean() > 15:
        yield Finding("warning", f"{found}, which is unusual. {cure}", "readings" if column in site.targets else None)
    else:
        yield Finding("ok", found)
