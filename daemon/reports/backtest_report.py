"""The report of a backtest."""

from collections import defaultdict

import numpy as np

from daemon.reports import forecast_sections
from daemon.reports.page import Report, ReportTable, Section, duration, number, percent, period, quantity, yardstick
from daemon.reports.quality import quality_section
from forecasting.arrays import Floats
from forecasting.durations import HOUR
from forecasting.readings.screened import ScreenedSteps
from forecasting.scoring.outside_scores import paired_scores
from forecasting.series import Series
from forecasting.study.hindcast import Hindcast, study_scores

_SHOWN_LEADS = tuple(hours * HOUR for hours in (1, 3, 6, 12, 24, 48, 72, 96, 120, 168))


def backtest_report(site: str, model: str, hindcast: Hindcast, screened: ScreenedSteps, retrain_days: int = 1) -> str:
    series, sums = hindcast.series, hindcast.sums()
    every = "night" if retrain_days == 1 else f"{retrain_days} days"
    title = f"Backtest of {site}"
    subtitle = (
        f"{len(hindcast.issued):,} forecasts of {quantity(series)} by {model}, each {duration(series.horizon)} ahead "
        f"in steps of {duration(series.step)}, issued from {period(hindcast.issued)}"
    )
    scores = _scores(sums, series)
    if "nmae" not in scores:
        reason = "No step forecast has a reading above zero from a farm running freely. Start the backtest earlier."
        return Report(title, subtitle, "These forecasts could not be scored.", [reason], [], []).html()
    rivals = {name: hindcast.sums(median) for name, median in hindcast.trivial.items() if name != model}
    errors = {name: forecast_sections.nmae_by_lead(own, series) for name, own in ({model: sums} | rivals).items()}
    rival = min(rivals, key=lambda name: _scores(rivals[name], series)["nmae"])
    rival_error = _scores(rivals[rival], series)["nmae"]
    absolute = float(np.nanmean(np.abs(hindcast.median - hindcast.scored)))
    outside = {name: hindcast.outside_sums(name) for name in hindcast.outside}
    findings = [
        *(_outside_finding(name, own) for name, own in outside.items()),
        _lead_finding(model, errors, series),
        forecast_sections.band_finding(scores["coverage"], scores["width"], series),
        *_bias_finding(scores["bias"], series),
        *_held_back_finding(scores),
    ]
    figures = [
        (percent(scores["nmae"]), f"NMAE: mean error, of {yardstick(series)}"),
        (f"{number(absolute, 2 if absolute >= 0.5 else 3)} {series.unit}", "mean absolute error"),
        (percent(rival_error), f"NMAE of {rival}, the best trivial forecast"),
        (percent(scores["coverage"]), "of readings inside the 95% band"),
    ]
    sections = [
        forecast_sections.example_section(model, hindcast),
        Section(
            "Error by lead",
            f"Lower is better. {forecast_sections.TRIVIAL_NOTE}",
            [forecast_sections.lead_chart(errors, series)],
            _lead_table(sums, rivals, series),
            forecast_sections.scores_note(series),
        ),
        *(_outside_section(model, name, own, series) for name, own in outside.items() if "count" in paired_scores(own)),
        forecast_sections.timing_section(model, hindcast),
        forecast_sections.agreement_section(model, hindcast),
        quality_section(series, screened),
        Section(
            "How this was measured",
            "Each forecast is the one that the daemon would have issued: it used only the readings and weather known "
            f"at its issue time, with the model retrained every {every}. Missing and faulty readings are not scored.",
        ),
    ]
    headline = (
        f"The forecasts were off by {percent(scores['nmae'])} of {yardstick(series)} on average: "
        f"{forecast_sections.margin(scores['nmae'], rival_error)} the best trivial forecast."
    )
    return Report(title, subtitle, headline, findings, figures, sections).html()


def _scores(sums: Floats, series: Series) -> dict[str, float]:
    return defaultdict(lambda: np.nan, study_scores(sums, series))


def _lead_finding(model: str, errors: dict[str, Floats], series: Series) -> str:
    own, best_rival = errors[model], np.min([error for name, error in errors.items() if name != model], axis=0)
    last = int(np.flatnonzero(np.isfinite(own))[-1])
    wins = int((own < best_rival).sum())
    if not last:
        return f"The error is {percent(own[0])} at the only lead scored, {duration(series.step)} ahead."
    return (
        f"The error goes from {percent(own[0])} at {duration(series.step)} ahead to {percent(own[last])} at "
        f"{duration((last + 1) * series.step)}. It is below that of every trivial forecast at {wins} of the "
        f"{np.isfinite(own).sum()} leads."
    )


def _bias_finding(bias: float, series: Series) -> list[str]:
    text = (
        f"The forecast ran {percent(abs(bias))} of {yardstick(series)} too {'high' if bias > 0 else 'low'} on average. "
        "It is a median, which need not add up to the total: for energy, use the mean column of forecasts.csv."
    )
    return [text] if abs(bias) >= 0.01 else []


def _held_back_finding(scores: dict[str, float]) -> list[str]:
    share = scores["held_back_count"] / (scores["held_back_count"] + scores["count"])
    text = (
        f"The farm was curtailed or had turbines out in {percent(share)} of the steps. Those are left out of all "
        f"other figures here; on them the error was {percent(scores['held_back_nmae'])}."
    )
    return [text] if share > 0 else []


def _outside_finding(name: str, sums: Floats) -> str:
    scores, by_lead = paired_scores(sums), [own for own in map(paired_scores, sums) if "count" in own]
    if "count" not in scores:
        return f'The outside forecast "{name}" is not scored: none known at an issue time covers a step that is.'
    return (
        f'The outside forecast "{name}" was off by {percent(scores["nmae"])}, and these by '
        f"{percent(scores['our_nmae'])}, on the {scores['count']:,.0f} pairs of issue time and step that both cover. "
        f"It was the better at {sum(own['nmae'] < own['our_nmae'] for own in by_lead)} of its {len(by_lead)} leads."
    )


def _outside_section(model: str, name: str, sums: Floats, series: Series) -> Section:
    by_lead = [paired_scores(own) for own in sums]
    errors = {
        label: np.array([scores.get(key, np.nan) for scores in by_lead])
        for label, key in ((model, "our_nmae"), (f"outside: {name}", "nmae"))
    }
    rows = []
    for label, part in _shown_leads(series).items():
        if "count" in (scores := paired_scores(sums[part])):
            cells = [percent(scores[key]) for key in ("our_nmae", "nmae", "our_rmse", "rmse")]
            cells += [percent(scores[key], sign="+") for key in ("our_bias", "bias")]
            rows.append([label, *cells, f"{scores['count']:,.0f}"])
    header = [
        "Lead",
        *(f"{score}, {whose}" for score in ("NMAE", "RMSE", "Bias") for whose in ("ours", "theirs")),
        "Pairs",
    ]
    return Section(
        f'Beside the outside forecast "{name}"',
        "Both are scored on the same steps from the same issue times, with the newest outside forecast known then.",
        [forecast_sections.lead_chart(errors, series)],
        ReportTable(header, rows, strong_row=len(rows) - 1),
        "Ours may draw on the outside forecast, and at short leads on newer readings than it had. To see what it adds, "
        "run the backtest again without it. Steps in which the farm was held back count for neither.",
    )


def _shown_leads(series: Series) -> dict[str, slice]:
    leads = sorted({series.step, series.horizon, *(lead for lead in _SHOWN_LEADS if lead < series.horizon)})
    parts = {duration(lead): slice(lead // series.step - 1, lead // series.step) for lead in leads}
    return parts | {"All": slice(None)}


def _lead_table(sums: Floats, rivals: dict[str, Floats], series: Series) -> ReportTable:
    rows = []
    for label, part in _shown_leads(series).items():
        scores = _scores(sums[part], series)
        own = [percent(scores[name]) for name in ("nmae", "mape", "rmse")]
        own += [percent(scores["bias"], sign="+"), percent(scores["coverage"]), percent(scores["width"])]
        rows.append([label, *own, *(percent(_scores(rival[part], series)["nmae"]) for rival in rivals.values())])
    header = ["Lead", "NMAE", "MAPE", "RMSE", "Bias", "Coverage", "Width", *(f"NMAE of {name}" for name in rivals)]
    return ReportTable(header, rows, strong_row=len(rows) - 1)
