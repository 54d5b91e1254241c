"""The report of a comparison, with its verdict in plain words."""

import numpy as np
from markupsafe import Markup

from daemon.reports import charts, forecast_sections
from daemon.reports.charts import BLUE, MUTED
from daemon.reports.page import (
    ABSENT,
    Report,
    ReportTable,
    Section,
    duration,
    listed,
    number,
    percent,
    period,
    quantity,
    yardstick,
)
from forecasting.study.comparison import Comparison, Standing
from forecasting.study.experiment import Experiment
from forecasting.study.hindcast import TRIVIAL, Hindcast
from forecasting.study.significance import Significance

_SPLITS = {
    "time": "Models were fitted and validated on the first three quarters of the readings, and scored on the last.",
    "month-ends": "Models were scored on the last three days of each month and trained on all other days. Those "
    "include later months, so the errors may be lower than in live use.",
}


def compare_report(site: str, comparison: Comparison, best_forecasts: Hindcast) -> Report:
    experiment, best = comparison.experiment, comparison.standings[0]
    series, issued = experiment.series, experiment.issued
    subtitle = (
        f"{len(issued):,} forecasts of {quantity(series)} by each model, {duration(series.horizon)} ahead in steps of "
        f"{duration(series.step)}, issued from {period(issued)}"
    )
    errors = {
        standing.name: np.mean([forecast_sections.nmae_by_lead(run.sums, series) for run in standing.runs], axis=0)
        for standing in comparison.standings
    }
    sections = [
        Section(
            "Ranking",
            "Means over the seeds; lower is better. Each dot is one seed, and trivial forecasts are grey.",
            [_ranking_chart(comparison)],
            ranking_table(comparison),
            forecast_sections.scores_note(series),
        ),
        Section(
            "Is the lead real?",
            f"Each model against {best.name}. The test on seeds asks whether other random weights would rank the two "
            "alike on these same days. The Diebold-Mariano test asks whether other weather would, and decides the "
            "verdict. A p-value under 0.05 counts as a real difference.",
            table=_tests_table(comparison),
            note="Seeds: Student's t where Shapiro-Wilk and the F test allow it, otherwise Wilcoxon's rank test. "
            "Diebold-Mariano: on absolute errors averaged over the seeds, allowing for overlapping forecasts, and "
            "adjusted by Holm's method for the number of models.",
        ),
        Section("Error by lead", forecast_sections.TRIVIAL_NOTE, [forecast_sections.lead_chart(errors, series)]),
        forecast_sections.example_section(best.name, best_forecasts),
        forecast_sections.timing_section(best.name, best_forecasts),
        forecast_sections.agreement_section(best.name, best_forecasts),
        Section("How this was measured", _method(experiment)),
    ]
    findings = [
        *_trivial_findings(comparison),
        *_test_findings(comparison),
        forecast_sections.band_finding(best.mean("coverage"), best.mean("width"), series),
        *_caveats(comparison),
    ]
    return Report(f"Models compared on {site}", subtitle, _headline(comparison), findings, [], sections)


def ranking_table(comparison: Comparison) -> ReportTable:
    rows = [
        [
            standing.name,
            str(len(standing.runs)) if len(standing.runs) > 1 else ABSENT,
            *(percent(standing.mean(score), 2) for score in ("nmae", "mape", "rmse")),
            number(standing.mean("correlation"), 3),
            percent(standing.mean("bias"), sign="+"),
            *(percent(standing.mean(score)) for score in ("coverage", "width")),
        ]
        for standing in comparison.standings
    ]
    header = ["Model", "Seeds", "NMAE", "MAPE", "RMSE", "Correlation", "Bias", "Coverage", "Width"]
    return ReportTable(header, rows, strong_row=0)


def p_value(finding: Significance | None) -> str:
    return ABSENT if finding is None else "< 0.001" if finding.p < 0.001 else f"{finding.p:.3f}"


def _headline(comparison: Comparison) -> str:
    best, duels = comparison.standings[0], comparison.against_best.values()
    error = f"{percent(best.mean('nmae'))} of {yardstick(best.series)}"
    if duels and all(duel.weather and duel.weather.significant for duel in duels):
        return f"{best.name} forecasts best here, with a mean error of {error}."
    return f"{best.name} has the least error here, {error}, but these readings do not show that it is the best."


def _trivial_findings(comparison: Comparison) -> list[str]:
    best = comparison.standings[0]
    trivial = next((standing for standing in comparison.standings if standing.name in TRIVIAL), None)
    if trivial is None:
        return []
    if trivial is best:
        return ["That is a trivial forecast: none of the other models did better."]
    beaten = [s.name for s in comparison.standings if s.name not in TRIVIAL and s.mean("nmae") >= trivial.mean("nmae")]
    text = (
        f"That is {forecast_sections.margin(best.mean('nmae'), trivial.mean('nmae'))} the best trivial forecast, "
        f"{trivial.name} ({percent(trivial.mean('nmae'))})."
    )
    return [text + (f" No better than that trivial forecast: {listed(beaten)}." if beaten else "")]


def _test_findings(comparison: Comparison) -> list[str]:
    duels, findings = comparison.against_best, []
    if any(duel.weather is None for duel in duels.values()):
        return ["The scored period is too short to tell a real lead from the luck of the weather. Give a longer file."]
    clear = [name for name, duel in duels.items() if duel.weather and duel.weather.significant]
    unclear = {name: duel for name, duel in duels.items() if name not in clear}
    if clear:
        findings.append(f"Its lead over {listed(clear)} is too large to be the luck of the weather.")
    if unclear:
        findings.append(f"Its lead over {listed(list(unclear))} could be luck: other weather might reverse it.")
    if steady := [name for name, duel in unclear.items() if duel.seeds and duel.seeds.significant]:
        findings[-1] += f" Over {listed(steady)} it holds across seeds, but that says nothing about other days."
    return findings


def _caveats(comparison: Comparison) -> list[str]:
    lacking = {standing.name: standing.runs[0].lacking for standing in comparison.standings}
    variants = [entry for standing in comparison.standings if (entry := standing.runs[0].entry).name != entry.model]
    return [
        *(f"{entry.name} is {entry.written()}." for entry in variants),
        *(f"{name} ran without {listed(inputs)}: too few readings." for name, inputs in lacking.items() if inputs),
        *(f"{name} could not be run: {reason}." for name, reason in comparison.failures.items()),
    ]


def _method(experiment: Experiment) -> str:
    return (
        f"{_SPLITS[experiment.split]} Forecasts were issued {duration(experiment.issue_every)} apart. Each model was "
        "fitted once and keeps its own bands; the daemon also retrains nightly and calibrates them, which a backtest "
        "shows. Missing, faulty and held-back steps are not scored. Charts of one model show its first seed."
    )


def _tests_table(comparison: Comparison) -> ReportTable:
    best, rows = comparison.standings[0], []
    for name, (seeds, weather) in comparison.against_best.items():
        verdict = "too few days" if weather is None else "worse" if weather.significant else "unclear"
        extra = number(100 * (comparison.standing(name).mean("nmae") - best.mean("nmae")), sign="+")
        rows.append([name, verdict, extra, seeds.test if seeds else ABSENT, p_value(seeds), p_value(weather)])
    return ReportTable(
        ["Model", "Verdict", "NMAE, points more", "Test on seeds", "p, seeds", "p, Diebold-Mariano"], rows, 2
    )


def _ranking_chart(comparison: Comparison) -> Markup:
    standings: list[Standing] = comparison.standings
    axes = charts.plot(f"NMAE (% of {yardstick(standings[0].series)})", "", (9.0, 0.8 + 0.3 * len(standings)))
    for rank, standing in enumerate(standings):
        colour, errors = MUTED if standing.name in TRIVIAL else BLUE, 100 * standing.by_seed("nmae")
        axes.barh(rank, errors.mean(), 0.65, color=colour, alpha=0.25)
        axes.plot(errors, np.full(len(errors), rank), "o", color=colour, ms=4, alpha=0.7, mew=0)
    axes.set_yticks(range(len(standings)), [standing.name for standing in standings])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    return charts.finish(axes, "Each model's error")
