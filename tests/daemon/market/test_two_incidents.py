"""Two things go wrong at once. No estimate may pass for a measurement, and no loss may count twice."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from daemon.market.settlement.outturn import settle
from daemon.settings import Site
from daemon.settings.site_table import Producer
from daemon.store.limit_points import StoredLimit
from forecasting.durations import DAY, HOUR
from forecasting.scheduling.schedule import Blocks
from tests.support.turbines import BAD, COUNT, END, forecast_at, quiet

SITE = Site(name="a", capacity=30.0, step="1h")
HOURS = 60
BASELINES = {}  # of the quiet history, which all examples share

# In the order in which they act on the turbines.
INCIDENTS = {
    "stand": lambda rows, own, span: rows.standing(own, *span),
    "stand, entered": lambda rows, own, span: rows.standing(own, *span).entered(len(own), *span),
    "stand, entered late": lambda rows, own, span: rows.standing(own, *span).entered(len(own), span[0] + 5, span[1]),
    "entered, but run": lambda rows, own, span: rows.entered(len(own), *span),
    "silent, but run": lambda rows, own, span: rows.silent(own, *span),
    "silent": lambda rows, own, span: rows.standing(own, *span).silent(own, *span),
    "silent, entered": lambda rows, own, span: rows.standing(own, *span).silent(own, *span).entered(len(own), *span),
    "trip": lambda rows, own, span: rows.standing(range(COUNT), *span),
    "ice": lambda rows, own, span: rows.iced(0.2 + 0.1 * len(own), *span),
    "curtailed": lambda rows, own, span: rows.curtailed(3.0 * len(own), *span),
    "unit": lambda rows, own, span: rows.shrunk(*span),
}
SPANS = st.tuples(st.integers(0, 30), st.integers(12, 66)).map(lambda pair: (pair[0], sum(pair)))
INCIDENT = st.tuples(st.sampled_from(list(INCIDENTS)), st.integers(1, 4), SPANS)


def rows_with(incidents, metered):
    rows = replace(quiet(), metered=metered)
    for place, (kind, size, span) in enumerate(sorted(incidents, key=lambda each: [*INCIDENTS].index(each[0]))):
        rows = INCIDENTS[kind](rows, range(6 * place, 6 * place + size), span)
    return rows


def settled(rows):
    limits = [
        StoredLimit(f"L{n}", each.start, each.end, 0, turbines_out=round(COUNT * (1 - each.share)), turbines=COUNT)
        for n, each in enumerate(rows.limits)
    ]
    steps = rows.steps()
    store = SimpleNamespace(limits=lambda: {"a": limits}, history=lambda _, start, end, step: steps.between(start, end))
    blocks = Blocks(BAD + HOUR * np.arange(HOURS + 1), np.zeros(HOURS))
    return settle(store, Producer(SITE, (SITE,)), [blocks], END + DAY, BASELINES)[0]


@settings(max_examples=120, deadline=None, derandomize=True)
@given(st.tuples(INCIDENT, INCIDENT), st.booleans())
def test_the_report_keeps_estimates_apart_and_counts_no_loss_twice(incidents, metered):
    settled(quiet())
    rows = rows_with(incidents, metered)
    blocks, hours = settled(rows), rows.during(0, HOURS)
    known = ~np.isnan(blocks.produced)
    written = ((rows.power * (rows.heard | metered)).sum(axis=0) * rows.unit)[hours]
    np.testing.assert_allclose((blocks.produced - blocks.estimated)[known], written.clip(0)[known], atol=0.02)
    assert (known | (rows.unit[hours] < 1) | (rows.heard[:, hours].sum(axis=0) < COUNT / 2)).all()

    losses = np.array([blocks.lost_to_stops, blocks.lost_to_curtailment, blocks.lost_to_ice])[:, known]
    potential = rows.potential.sum(axis=0)[hours][known]
    assert (losses >= 0).all()
    assert (blocks.produced[known] + losses.sum(axis=0) <= 1.1 * potential + 1.5).all()
    assert blocks.produced[known].sum() + losses.sum() <= 1.04 * potential.sum()


@settings(max_examples=120, deadline=None, derandomize=True)
@given(st.tuples(INCIDENT, INCIDENT), st.booleans())
def test_the_next_hour_is_not_lowered_twice_and_an_estimate_is_said(incidents, metered):
    # Both have gone on for 12 h or more, and go on.
    rows = rows_with([(kind, size, (first % 24, 96)) for kind, size, (first, _) in incidents], metered)
    forecast, hour = forecast_at(36, rows), rows.during(36, 37)
    said = {each.kind: each for each in forecast.incidents}
    left = rows.power[:, hour].sum() / rows.potential[:, hour].sum()
    # An entered outage is believed. And output that is held flat does not follow the wind, so its unit cannot be told.
    if "entered, but run" not in (kinds := {kind for kind, *_ in incidents}) and kinds != {"curtailed", "unit"}:
        assert forecast.mean[0] >= (0.85 * left - 0.02) * min(
            forecast_at(36, quiet()).mean[0], rows.potential[:, hour].sum()
        )
    entered = round(sum(COUNT * (1 - limit.share) for limit in rows.limits))
    if not metered and entered < (~rows.heard[:, hour]).sum() <= COUNT / 2 and "power_unit" not in said:
        assert said["turbines_silent"].share > 0
    assert forecast.mean[0] <= forecast.available_capacity[0] <= 30
