"""The report that describes a site's readings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from daemon.readings.mapping.wind import POINTS
from daemon.reports import charts
from daemon.reports.charts import BLUE, INK, MUTED, ORANGE, PALETTE
from daemon.reports.page import Report, ReportTable, Section, duration, listed, number, percent, period, quantity
from daemon.reports.quality import quality_finding, quality_section
from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR
from forecasting.errors import WindechoError
from forecasting.readings.feeds import kind
from forecasting.readings.quantities import QUANTITIES
from forecasting.readings.screen import learn_baseline, screen
from forecasting.readings.screened import ScreenedSteps
from forecasting.scoring.outside import outside_power
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.study import exploration
from forecasting.study.hindcast import group_means
from forecasting.weather import DEFAULT_SOURCE, Weather

FEWEST_DAYS = 4
_UNIT_SIGNS = {"C": "°C", "degrees": "°"}


class _Part(NamedTuple):
    section: Section
    finding: str = ""  # for the conclusion


def explore_report(site: str, series: Series, steps: Steps, weather: Weather) -> Report:
    """From unscreened steps."""
    steps = screen(steps, series, learn_baseline(steps, series))
    target = steps.column(series.target)
    days = np.isfinite(target).sum() * series.step / DAY
    if days < FEWEST_DAYS:
        raise WindechoError(f"{site} has {days:.1f} days of good {series.target} readings; explore needs {FEWEST_DAYS}")
    if np.nanmin(target) == np.nanmax(target):
        raise WindechoError(
            f"{site}: every {series.target} reading is {np.nanmin(target):g}. Check --column and --unit"
        )
    parts = [
        _Part(quality_section(series, steps), quality_finding(series, steps)),
        _statistics(steps),
        *_wind(steps),
        _profiles(series, steps),
        *_power_curve(steps),
        _memory(series, target),
        *_other_sensors(series, steps, weather),
    ]
    mean, coverage = float(np.nanmean(target)), float(np.isfinite(target).mean())
    share = (
        f" ({percent(mean / series.ceiling_at(steps.times).mean(), 0)} of capacity)" if series.target == "power" else ""
    )
    headline = (
        f"The mean {quantity(series)} is {number(mean)} {series.unit}{share}, "
        f"and {percent(coverage)} of the steps have a usable reading."
    )
    subtitle = f"{period(steps.times)}, in {len(steps):,} steps of {duration(series.step)}"
    findings = [part.finding for part in parts if part.finding]
    return Report(f"Readings of {site}", subtitle, headline, findings, [], [part.section for part in parts])


def _sensors(steps: Steps) -> Iterator[tuple[str, Floats]]:
    """The measured columns, neighbours' too, that have enough readings to describe."""
    for name, values in steps.columns.items():
        if kind(name) and np.isfinite(values).sum() >= exploration.FEWEST_VALUES:
            yield name, values


def _unit(column: str) -> str:
    unit = QUANTITIES[str(kind(column))].unit
    return _UNIT_SIGNS.get(unit, unit)


def _statistics(steps: Steps) -> _Part:
    rows = [
        [name, _unit(name), *map(number, exploration.summarise(values))]
        for name, values in _sensors(steps)
        if kind(name) != "wind_direction"
    ]
    header = ["Column", "Unit", "Least", "Median", "Mean", "Most", "Deviation", "Skew", "Kurtosis"]
    text = "Of the means per step. Skew and kurtosis are both 0 for a normal distribution."
    svgs = []
    if np.isfinite(power := steps.column("power")).any():
        counts, edges = np.histogram(power[np.isfinite(power)], 25)
        axes = charts.plot("Power (MW)", "Share of the time (%)", (9.0, 2.2))
        axes.bar(edges[:-1], 100 * counts / counts.sum(), 0.9 * np.diff(edges), align="edge", color=BLUE)
        svgs.append(charts.finish(axes, "Histogram of power"))
    return _Part(Section("Summary statistics", text, svgs, ReportTable(header, rows, text_columns=2)))


def _wind(steps: Steps) -> Iterator[_Part]:
    speeds = steps.column("wind_speed")
    if not (weibull := exploration.fit_weibull(speeds)):
        return
    axes = charts.plot("Wind speed (m/s)", "Share of the time (% per m/s)", (4.5, 4.0))
    known, top = speeds[np.isfinite(speeds)], np.ceil(np.nanmax(speeds))
    shares = np.histogram(known, round(top), (0, top))[0] / len(known)
    axes.bar(np.arange(top) + 0.5, 100 * shares, 0.9, color=BLUE, label="Readings")
    grid = np.linspace(0.05, top, 200)
    density = stats.weibull_min.pdf(grid, weibull.shape, scale=weibull.scale) * (known > 0).mean()
    axes.plot(grid, 100 * density, color=ORANGE, lw=2, label="Weibull fit")
    svgs = [charts.finish(axes, "Histogram of wind speed")]
    finding = f"The Weibull fit of the wind speed has shape {weibull.shape:.2f} and scale {weibull.scale:.2f} m/s."
    if (rose := exploration.wind_rose(speeds, steps.column("wind_direction"))).any():
        svgs.append(charts.rose(rose, exploration.SPEED_CLASSES))
        sector = int(rose.sum(axis=1).argmax())
        finding += f" The wind comes most often from {POINTS[sector]} ({percent(rose[sector].sum(), 0)} of the time)."
    text = "How often each speed occurs" + (", and the direction that the wind comes from." if rose.any() else ".")
    yield _Part(Section("Wind", text, svgs), finding)


def _profiles(series: Series, steps: Steps) -> _Part:
    values, label = steps.column(series.target), f"Mean {quantity(series)} ({series.unit})"
    hourly = group_means(steps.times // HOUR % 24, values, 24)
    low, high = (
        f"{number(hourly[h])} {series.unit} at {h:02}:00" for h in (np.nanargmin(hourly), np.nanargmax(hourly))
    )
    finding = f"Over the day, the mean goes from {low} to {high} UTC."
    svgs = [charts.by_hour(steps.times, values, label), charts.by_month(steps.times, values, label)]
    text = "The stronger the daily cycle, the more a model can say about tomorrow without a weather forecast."
    return _Part(Section("Daily and monthly profiles", text, svgs), finding)


def _power_curve(steps: ScreenedSteps) -> Iterator[_Part]:
    speeds, power, held = steps.column("wind_speed"), steps.column("power"), steps.held_back
    curve = exploration.power_curve(speeds[~held], power[~held])
    if len(curve[0]) < 3:
        return
    axes = charts.plot("Wind speed (m/s)", "Power (MW)", (9.0, 3.8))
    charts.dots(axes, speeds[~held], power[~held], BLUE, "Running freely")
    if np.isfinite(speeds + power)[held].any():
        charts.dots(axes, speeds[held], power[held], ORANGE, "Held back")
    axes.plot(*curve, "o-", color=INK, ms=3, label=f"Mean per {exploration.CURVE_BIN:g} m/s")
    text = "A sample of the steps. The line leaves out those in which the farm was held back."
    yield _Part(Section("Measured power curve", text, [charts.finish(axes, "Power against wind speed")]))


def _memory(series: Series, target: Floats) -> _Part:
    per_day = DAY // series.step
    total, partial = exploration.autocorrelations(target, 2 * per_day)
    limit, shown = exploration.noise_limit(target), 24
    lags = exploration.suggested_lags(partial[: shown + 1], limit)
    whole = charts.plot("Lag (hours)", "Autocorrelation (ACF)")
    whole.plot(np.arange(len(total)) * series.step / HOUR, total, color=BLUE, lw=2)
    whole.axhline(0, color=MUTED, lw=1)
    whole.set_xticks(range(0, 49, 12))
    direct = charts.plot(f"Lag (steps of {duration(series.step)})", "Partial autocorrelation (PACF)")
    direct.axhspan(-limit, limit, color=MUTED, alpha=0.2, lw=0)
    direct.bar(range(1, shown + 1), partial[1 : shown + 1], 0.6, color=BLUE)
    finding = (
        f"A reading correlates {number(total[HOUR // series.step])} with the one an hour before, and "
        f"{number(total[per_day])} with the one a day before. Suggested lags: "
        + (f"the last {lags} steps" if lags > 1 else "the last step")
    )
    if total[per_day] > np.nanmin(total[:per_day]) + limit:
        finding += ", and the same time yesterday"
    text = (
        "The ACF shows how much a reading says about later ones. The PACF shows what each lag adds to the newer "
        "ones; within the grey band it adds nothing of use."
    )
    svgs = [charts.finish(whole, "Autocorrelation"), charts.finish(direct, "Partial autocorrelation")]
    return _Part(Section("Memory", text, svgs), finding + ".")


def _other_sensors(series: Series, steps: Steps, weather: Weather) -> Iterator[_Part]:
    target = steps.column(series.target)
    others: dict[str, Floats] = {}
    for name, values in _sensors(steps):
        if kind(name) == "wind_direction":
            others |= {f"{name} (east)": np.sin(np.radians(values)), f"{name} (north)": np.cos(np.radians(values))}
        elif name != series.target:
            others[name] = values
    for name, source in weather.by_source().items():
        if "power" in source.columns:
            times = steps.times
            others[f"outside forecast {name}"] = outside_power(
                source, times, times, times + steps.step, series.capacity_at
            )
        else:
            label = "weather forecast" + f" {name}" * (name != DEFAULT_SOURCE)
            others[label] = exploration.predicted_speed(source, steps)
    curves = {name: exploration.cross_correlation(target, v, DAY // series.step) for name, v in others.items()}
    curves = {name: curve for name, curve in curves.items() if np.isfinite(curve).all()}
    if not curves:
        return
    axes, rows, useful = charts.plot("Hours earlier", f"Correlation with {quantity(series)}", (9.0, 3.4)), [], []
    for rank, name in enumerate(sorted(curves, key=lambda name: -np.abs(curves[name]).max())):
        curve, added = curves[name], exploration.added_correlation(target, others[name])
        if rank < len(PALETTE):
            axes.plot(np.arange(len(curve)) * series.step / HOUR, curve, lw=1.8, label=name)
        lag = int(np.abs(curve).argmax())
        rows.append([name, number(curve[0]), number(curve[lag]), duration(lag * series.step), number(added)])
        useful += [name] if abs(added) > exploration.noise_limit(target + others[name]) else []
    axes.axhline(0, color=MUTED, lw=1)
    axes.set_xticks(range(0, 25, 3))
    text = (
        f"How the {quantity(series)} follows other columns. The table's last column is what each one's last value "
        f"still says about the next step once the last {quantity(series)} is known."
    )
    table = ReportTable(["Column", "At the same time", "Strongest", "at a lag of", "Adds (partial correlation)"], rows)
    finding = f"Columns that add to the last {quantity(series)} reading: {listed(useful) or 'none'}."
    chart = charts.finish(axes, "Cross-correlations", legend_beside=True)
    yield _Part(Section("Cross-correlations", text, [chart], table), finding)
