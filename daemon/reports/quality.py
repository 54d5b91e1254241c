"""What is missing or faulty in screened steps."""

import numpy as np

from daemon.reports import charts
from daemon.reports.page import ReportTable, Section, date, duration, listed, percent, quantity
from forecasting.durations import DAY
from forecasting.readings.feeds import kind
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.steps import Steps


def quality_section(series: Series, steps: Steps) -> Section:
    coverage = _coverage(steps)
    flags: dict[str, list[str]] = {name: [] for name in coverage}
    for flag, counts in sorted(steps.flags.items()):
        column, _, reason = flag.rpartition(":")
        if counts.any():
            flags.setdefault(column, []).append(f"{counts.sum():,} {reason.replace('_', ' ')}")
    rows = [[name, ", ".join(found) or "none", percent(coverage.get(name, np.nan))] for name, found in flags.items()]
    read = 100.0 * np.isfinite(steps.column(series.target))
    return Section(
        "Coverage and quality",
        "Over the whole file. Readings that failed a check are counted as flags, and left out of the other sections.",
        [charts.by_month(steps.times, read, f"Steps with {quantity(series)} (%)", (9.0, 2.4))],
        ReportTable(["Column", "Flags", "Steps with a reading"], rows, text_columns=2),
    )


def quality_finding(series: Series, steps: ScreenedSteps) -> str:
    """Empty if all is well."""
    read, findings = np.isfinite(steps.column(series.target)), []
    gaps = np.flatnonzero(np.diff(np.concatenate([[True], read, [True]]))).reshape(-1, 2) * steps.step
    if len(gaps):
        start, end = steps.start + gaps[np.argmax(np.diff(gaps))]
        span = f"{(end - start) / DAY:.0f} days" if end - start >= 2 * DAY else duration(end - start)
        findings.append(f"The longest gap is {span}, starting on {date(start)}.")
    sparse = [f"{name} ({percent(share, 0)})" for name, share in _coverage(steps).items() if share < 0.8 * read.mean()]
    if sparse:
        findings.append(f"Far fewer steps have {listed(sparse)}.")
    if held_back := steps.held_back[read].mean():
        findings.append(f"The farm was curtailed or had turbines out {percent(held_back)} of the time.")
    return " ".join(findings)


def _coverage(steps: Steps) -> dict[str, float]:
    return {name: float(np.isfinite(values).mean()) for name, values in steps.columns.items() if kind(name)}
