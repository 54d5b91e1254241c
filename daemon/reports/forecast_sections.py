"""The sections and findings that show how good one model's forecasts were. Backtests and comparisons share them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from markupsafe import Markup

from daemon.reports import charts
from daemon.reports.charts import BLUE, MUTED, PALETTE
from daemon.reports.page import Section, duration, percent, quantity, yardstick
from daemon.reports.timelines import Frame, forecast_chart
from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR
from forecasting.scoring.scores import BAND_TOLERANCE
from forecasting.series import Series
from forecasting.study.hindcast import TRIVIAL, Hindcast, study_scores

SHOWN_DAYS = 7
TRIVIAL_NOTE = (
    "The trivial forecasts: persistence repeats the last reading, yesterday repeats the same time a day before, "
    "and reference is the best combination of the last reading and the site's mean."
)


def scores_note(series: Series) -> str:
    floor = "5% of capacity" if series.target == "power" else "1 m/s"
    return (
        f"NMAE is the mean absolute error; it, RMSE, bias and the band's width are shares of {yardstick(series)}. "
        f"MAPE leaves out readings under {floor}. Bias is forecast minus reading. "
        "Coverage is the share of readings inside the 95% band."
    )


def band_finding(coverage: float, width: float, series: Series) -> str:
    judgement = (
        "too few, so it promises more certainty than there is"
        if coverage < 0.93
        else "so it is wider than it need be"
        if coverage > 0.97
        else "as it should"
    )
    return (
        f"The 95% band held {percent(coverage)} of the readings, {judgement}. "
        f"On average it spans {percent(width, 0)} of {yardstick(series)}."
    )


def margin(error: float, rival_error: float) -> str:
    """How the error compares with a rival's, as words that precede its name: "5% less error than"."""
    gain = 1 - error / rival_error if rival_error else -float(error > 0)
    if abs(gain) < 0.005:
        return "about as much error as"
    return f"{percent(gain, 0)} less error than" if gain > 0 else "more error than"


def nmae_by_lead(sums: Floats, series: Series) -> Floats:
    return np.array([study_scores(lead, series).get("nmae", np.nan) for lead in sums])


def lead_chart(errors: Mapping[str, Floats], series: Series) -> Markup:
    """`errors` are each model's NMAE by lead. Trivial forecasts are grey."""
    axes = charts.plot("Lead (hours)", f"NMAE (% of {yardstick(series)})", (9.0, 3.6))
    hours = series.step * np.arange(1, series.leads + 1) / HOUR
    marker = "o" if series.leads < 8 else None
    colours = PALETTE[:-1]
    for rank, name in enumerate(name for name in errors if name not in TRIVIAL):
        style: dict[str, Any] = {
            "color": colours[rank % len(colours)],
            "lw": 1.4 if rank else 2.4,
            "alpha": 0.45 if rank >= len(colours) else 1,
        }
        axes.plot(hours, 100 * errors[name], label=name, marker=marker, zorder=3 - rank / 100, **style)
    for name, dashes in zip(TRIVIAL, (":", "--", "-."), strict=True):
        if name in errors:
            axes.plot(hours, 100 * errors[name], dashes, color=MUTED, lw=1.3, label=name, marker=marker, ms=3)
    axes.set(xlim=(0, hours[-1] * 1.01), ylim=(0, None))
    if series.horizon >= 12 * HOUR:
        axes.set_xticks(np.arange(0, hours[-1] + 0.01, 3 if series.horizon <= DAY else 12))
    return charts.finish(axes, "Error by lead", legend_beside=True)


def example_section(model: str, hindcast: Hindcast) -> Section:
    series, rows = hindcast.series, _example_issues(hindcast)
    times = np.arange(hindcast.issued[rows[0]], hindcast.issued[rows[-1]] + series.horizon, series.step)
    places = (hindcast.times[rows] - times[0]) // series.step
    joined = np.full((len(times), len(series.levels) + 1), np.nan)
    joined[places] = np.dstack([hindcast.quantiles[rows], hindcast.truth[rows]])
    columns = {"forecast" if level == 0.5 else f"q{level:g}": joined[:, i] for i, level in enumerate(series.levels)}
    capacity = float(series.ceiling_at(times).max()) if series.target == "power" else None
    text = (
        f"The last forecasts by {model}, laid end to end: each runs its full {duration(series.horizon)} before the "
        "next takes over, at a dotted line."
    )
    seams, middles = hindcast.issued[rows].tolist(), times + series.step // 2
    frame = Frame(int(times[0]), int(times[-1]) + series.step, series.unit, capacity, issue_times=seams)
    return Section("Forecasts and readings", text, [forecast_chart(frame, middles, columns, middles, joined[:, -1])])


def timing_section(model: str, hindcast: Hindcast) -> Section:
    times, errors = hindcast.times.ravel(), np.abs(hindcast.median - hindcast.scored).ravel()
    times, errors = times[np.isfinite(errors)], errors[np.isfinite(errors)]
    label = f"Mean absolute error ({hindcast.series.unit})"
    text = f"The error of {model} by the hour and the month of the step forecast, over all leads."
    return Section("When it errs", text, [charts.by_hour(times, errors, label), charts.by_month(times, errors, label)])


def agreement_section(model: str, hindcast: Hindcast) -> Section:
    text = (
        f"First, a sample of the forecasts by {model} against what was then read; perfect ones would lie on the "
        "diagonal. Then how often the reading fell below each quantile. Honest bands lie on the diagonal."
    )
    return Section("Scatter and reliability", text, [_scatter(hindcast), _reliability(hindcast)])


def shares_below(hindcast: Hindcast) -> Floats:
    """For each level, the share of readings below its quantile. Ties, as at zero, count in the level's favour."""
    series, known = hindcast.series, np.isfinite(hindcast.scored)
    gaps = hindcast.quantiles[known] - hindcast.scored[known][:, None]
    tolerance = BAND_TOLERANCE * series.scale
    shares: Floats = np.clip(series.levels, (gaps > tolerance).mean(axis=0), (gaps >= -tolerance).mean(axis=0))
    return shares


def _example_issues(hindcast: Hindcast) -> list[int]:
    """The newest forecasts that have outcomes and do not overlap, over about SHOWN_DAYS."""
    horizon, issued = hindcast.series.horizon, hindcast.issued
    read = np.isfinite(hindcast.truth).sum(axis=1)
    rows = [int(np.flatnonzero(read >= 0.9 * read.max())[-1])]
    span = min(max((SHOWN_DAYS - 1) * DAY, 2 * horizon), 72 * horizon)
    while (row := int(np.searchsorted(issued, issued[rows[0]] - horizon, "right")) - 1) >= 0:
        if issued[row] < issued[rows[-1]] - span:
            break
        rows.insert(0, row)
    return rows


def _scatter(hindcast: Hindcast) -> Markup:
    series = hindcast.series
    axes = charts.plot(f"Forecast {quantity(series)} ({series.unit})", f"Reading ({series.unit})", (4.5, 4.0))
    charts.dots(axes, hindcast.median.ravel(), hindcast.scored.ravel())
    top = 1.02 * (
        series.ceiling_at(hindcast.times).max()
        if series.target == "power"
        else max(axes.get_xlim()[1], axes.get_ylim()[1])
    )
    axes.plot([0, top], [0, top], color=MUTED, lw=1)
    axes.set(xlim=(0, top), ylim=(0, top))
    return charts.finish(axes, "Readings against forecasts")


def _reliability(hindcast: Hindcast) -> Markup:
    axes = charts.plot("Quantile level (%)", "Readings below it (%)", (4.5, 4.0))
    axes.plot([0, 100], [0, 100], color=MUTED, lw=1)
    axes.plot(100 * np.array(hindcast.series.levels), 100 * shares_below(hindcast), "o-", color=BLUE, clip_on=False)
    axes.set(xlim=(0, 100), ylim=(0, 100))
    return charts.finish(axes, "Reliability of the quantiles")
