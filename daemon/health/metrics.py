"""Prometheus metrics, built from the daemon's status at each scrape, so that nothing of a removed site lingers."""

import operator
import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence
from importlib.metadata import version

from prometheus_client import ProcessCollector, generate_latest

from daemon.health.conditions.listing import conditions_of
from daemon.health.conditions.operation import held_up
from daemon.health.recent import last_read, missing_shares
from daemon.health.status import TRAINING_OUTCOMES, ScheduleStatus, SiteStatus, Status, TargetStatus
from forecasting.durations import DAY, format_duration
from forecasting.readings.screened import StepState

# Key of Score.values -> the metric's name after "windecho_", and its help. Ratios are of capacity, or of mean speed.
SCORES = {
    "nmae": ("nmae_ratio", "Mean absolute error over capacity (speed: over the mean speed)."),
    "mape": ("mape_ratio", "Mean absolute error over the reading, without readings under 5% of capacity or 1 m/s."),
    "rmse": ("nrmse_ratio", "Root mean square error, scaled as the NMAE."),
    "bias": ("bias_ratio", "Mean of forecast minus reading, scaled as the NMAE."),
    "skill": ("skill_ratio", "1 - error / the error of the reference forecast."),
    "coverage": ("band_coverage_ratio", "Share of readings inside the 95% band."),
    "width": ("band_width_ratio", "Mean width of the 95% band, scaled as the NMAE."),
    "expected_nmae": ("expected_nmae_ratio", "The NMAE that the forecasts' own bands implied."),
    "reference_nmae": ("reference_nmae_ratio", "NMAE of the reference forecast."),
    "correlation": ("correlation_ratio", "Correlation of forecast and reading, from -1 to 1."),
    "mean_reading": ("mean_reading_ratio", "Mean of the scored readings, scaled as the NMAE."),
    "count": ("scored_points", "Pairs of forecast and reading behind the scores."),
    "late_share": ("late_share_ratio", "Share of the scored forecasts that were made late."),
    "on_time_count": ("on_time_scored_points", "Pairs of forecast and reading, without the forecasts made late."),
    "on_time_nmae": ("on_time_nmae_ratio", "NMAE without the forecasts made late."),
    "on_time_mape": ("on_time_mape_ratio", "MAPE without the forecasts made late."),
    "held_back_count": ("held_back_points", "Pairs left out of the scores because the farm was held back."),
    "held_back_nmae": ("held_back_nmae_ratio", "NMAE while the farm was held back."),
}
# The same for OutsideScore.values.
OUTSIDE_SCORES = {
    "nmae": ("outside_nmae_ratio", "NMAE of an outside forecast, as it was known at our issue times."),
    "our_nmae": ("outside_our_nmae_ratio", "NMAE of our forecast on the same pairs of issue time and step."),
    "bias": ("outside_bias_ratio", "Mean of the outside forecast minus the reading, over capacity."),
    "our_bias": ("outside_our_bias_ratio", "Bias of our forecast on the same pairs."),
    "count": ("outside_scored_points", "Pairs of issue time and step with both forecasts and a reading."),
}
HELP = dict([*SCORES.values(), *OUTSIDE_SCORES.values()]) | {
    "build_info": "The running version.",
    "wait_seconds": "The wait setting: from a step's end to its cycle.",
    "site_up": "1 if the newest cycle succeeded for this site and target, else 0.",
    "condition_info": "One of the site's conditions, in the status page's words.",
    "problem_info": "A failed check or a warning about the site's settings or data, in the status page's words.",
    "retrain_every_seconds": "The retrain_every setting: from one training of a site to the next.",
    "held_up_info": "Work that cannot go on, mostly because a database is down, in the status page's words.",
    "step_seconds": "Time between cycles.",
    "model_info": "The model behind the newest forecast.",
    "last_forecast_timestamp_seconds": "Issue time of the newest stored forecast.",
    "forecast_age_seconds": "Since the newest stored forecast was issued; without one, since the daemon started.",
    "reading_age_seconds": "Since the newest usable reading.",
    "usual_delay_seconds": "The greatest age that the site's newest reading usually reaches; 0 if it comes on time.",
    "weather_age_seconds": "Since the newest weather run was issued; without one, since the daemon started.",
    "source_age_seconds": "Since a source's newest usable run was issued; without one, since the daemon started.",
    "source_weight_ratio": "A source's share among those that the newest forecast rests on; 0 if it is not used.",
    "training_age_seconds": "Since the end of the history that the last training was given, with its outcome.",
    "trainings_total": "Trainings, by outcome.",
    "flagged_readings_total": "Readings flagged by the quality checks.",
    "sensor_missing_ratio": "Share of the 6 h up to the newest reading without a usable value from this sensor.",
    "unavailable_ratio": "Share of the 24 h up to the newest reading with turbines stopped or output too low.",
    "suspicion_ratio": "From 0 to 1, how far the last days' readings and weather point to this cause.",
    "warning_probability_ratio": "Chance of a ramp, or of wind above cut-out, within the time given.",
    "nmae_limit_ratio": "The site's nmae_limit setting.",
    "mape_limit_ratio": "The site's mape_limit setting.",
    "schedule_missed": "1 while a standing schedule is past its deadline, and for an hour after; else 0.",
    "schedule_failing": "1 while one that is due cannot be made or delivered, else 0.",
    "schedule_sent_timestamp_seconds": "When the last one arrived.",
    "schedule_nmae_ratio": "NMAE of yesterday's schedule as it was sent, over all its blocks that have a reading.",
    "job_runs_total": "Runs of each of the daemon's jobs.",
    "job_failures_total": "Runs that failed, wholly or for some site.",
    "job_duration_seconds_total": "Time spent in all runs.",
    "job_last_duration_seconds": "Time spent in the newest run.",
    "job_last_failed": "1 if the newest run failed, else 0.",
    "queued_forecasts": "Forecasts waiting for the store.",
    "dropped_forecasts_total": "Forecasts that will never be stored.",
}
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


class Metrics:
    def __init__(self, status: Status) -> None:
        self._status = status
        self._version = version("windecho")
        self._process = ProcessCollector(namespace="windecho", registry=None)
        self._lock = threading.Lock()
        self._scored_sites: Sequence[SiteStatus] = ()
        self._scores = ""

    def text(self) -> str:
        sites, now, samples = self._status.sites(), self._status.now(), _Samples()
        samples.add("build_info", 1, version=self._version)
        samples.add("wait_seconds", self._status.wait)
        samples.add("retrain_every_seconds", self._status.retrain_every)
        _add_jobs(samples, self._status)
        for site in sites:
            _add_site(samples, site, now, self._status.started)
            for each in conditions_of(site, self._status, now):
                labels = {"code": each.code, "severity": each.severity, **each.labels, "text": each.text}
                samples.add("condition_info", 1, site=site.name, **labels)
            for schedule in self._status.schedules.get(site.name, ()):
                _add_schedule(samples, schedule, site.name)
        return samples.text() + generate_latest(self._process).decode() + self._cycle_results(sites)

    def _cycle_results(self, sites: Sequence[SiteStatus]) -> str:
        """Nine tenths of the lines. They change only with a cycle, so they are rendered once for all scrapes."""
        with self._lock:
            if len(sites) != len(self._scored_sites) or not all(map(operator.is_, sites, self._scored_sites)):
                samples = _Samples()
                for site in sites:
                    for target in site.targets:
                        if not target.error:
                            _add_cycle_results(samples, target, site=site.name, target=target.series.target)
                self._scored_sites, self._scores = sites, samples.text()
            return self._scores


class _Samples:
    """Lines of Prometheus's text format. prometheus-client's own writer takes seconds for a thousand sites."""

    def __init__(self) -> None:
        self._lines: dict[str, list[str]] = defaultdict(list)

    def add(self, name: str, value: float | None, /, **labels: str) -> None:
        self.add_all([(name, value)], **labels)

    def add_all(self, values: Iterable[tuple[str, float | None]], /, **labels: str) -> None:
        """Adds a line for each value that is not None."""
        pairs = ",".join(f'{label}="{text.translate(_ESCAPES)}"' for label, text in labels.items())
        braces = f"{{{pairs}}}" if pairs else ""
        for name, value in values:
            if value is not None:
                self._lines[name].append(f"windecho_{name}{braces} {value:.10g}\n")

    def text(self) -> str:
        parts = []
        for name, lines in self._lines.items():
            kind = "counter" if name.endswith("_total") else "gauge"
            parts += [f"# HELP windecho_{name} {HELP[name]}\n# TYPE windecho_{name} {kind}\n", *lines]
        return "".join(parts)


def _add_jobs(samples: _Samples, status: Status) -> None:
    # The label is `task` because Prometheus keeps `job` for itself.
    for name, job in status.jobs().items():
        samples.add("job_runs_total", job.runs, task=name)
        samples.add("job_failures_total", job.failures, task=name)
        samples.add("job_duration_seconds_total", job.seconds, task=name)
        samples.add("job_last_duration_seconds", job.last_seconds if job.runs else None, task=name)
        samples.add("job_last_failed", job.last_failed, task=name)
    for work, text in held_up(status).items():
        samples.add("held_up_info", 1, work=work, text=text)
    samples.add("queued_forecasts", status.queued)
    for reason, count in status.dropped().items():
        samples.add("dropped_forecasts_total", count, reason=reason)


def _add_site(samples: _Samples, site: SiteStatus, now: int, started: int) -> None:
    samples.add("nmae_limit_ratio", site.nmae_limit, site=site.name)
    samples.add("mape_limit_ratio", site.mape_limit, site=site.name)
    for problem in site.problems:
        samples.add("problem_info", 1, site=site.name, cause=str(problem.cause), level=problem.level, text=problem.text)
    if site.uses_weather or site.newest_weather:
        samples.add("weather_age_seconds", now - (site.newest_weather or started), site=site.name)
    for source in site.sources:
        about = {"source": source.name, "kind": source.kind, "live": str(source.live).lower()}
        samples.add("source_age_seconds", now - (source.newest_run or started), site=site.name, **about)
    for target in site.targets:
        labels = {"site": site.name, "target": target.series.target}
        samples.add("site_up", target.forecast is not None and not target.error, **labels)
        samples.add("step_seconds", target.series.step, **labels)
        samples.add("last_forecast_timestamp_seconds", target.stored, **labels)
        samples.add("forecast_age_seconds", now - (target.stored or started), **labels)
        samples.add("reading_age_seconds", target.newest_reading and now - target.newest_reading, **labels)
        samples.add("usual_delay_seconds", target.usual_delay, **labels)
        if training := target.last_training:
            samples.add("training_age_seconds", now - training.until, outcome=training.outcome, **labels)
        for outcome in () if site.members else TRAINING_OUTCOMES:
            samples.add("trainings_total", target.trainings.get(outcome, 0), outcome=outcome, **labels)
        for flag, count in target.flag_counts.items():
            sensor, _, reason = flag.rpartition(":")
            samples.add("flagged_readings_total", count, sensor=sensor, reason=reason, **labels)


def _add_schedule(samples: _Samples, status: ScheduleStatus, site: str) -> None:
    values = {
        "schedule_missed": status.missed,
        "schedule_failing": bool(status.problem),
        "schedule_sent_timestamp_seconds": status.last_sent,
        "schedule_nmae_ratio": status.yesterday_nmae,
    }
    samples.add_all(values.items(), site=site, schedule=status.name)


def _add_cycle_results(samples: _Samples, results: TargetStatus, /, **labels: str) -> None:
    for score in results.scores:
        values = [(name, score.values.get(key)) for key, (name, _) in SCORES.items()]
        samples.add_all(values, **labels, lead=score.lead, window=score.window)
    for outside in results.outside_scores:
        values = [(name, outside.values.get(key)) for key, (name, _) in OUTSIDE_SCORES.items()]
        samples.add_all(values, **labels, source=outside.source, lead=outside.lead, window=outside.window)
    for source in results.sources:
        samples.add("source_weight_ratio", results.weight(source.name), source=source.name, **labels)
    for sensor, share in missing_shares(results).items():
        samples.add("sensor_missing_ratio", share, sensor=sensor, **labels)
    if results.series.target == "power" and (day := last_read(results, DAY)):
        samples.add("unavailable_ratio", float((day.states == StepState.UNAVAILABLE).mean()), **labels)
    for cause, suspicion in results.suspicions.items():
        samples.add("suspicion_ratio", suspicion, cause=cause, **labels)
    if forecast := results.forecast:
        samples.add("model_info", 1, model=forecast.model, **labels)
        for (kind, within), chance in forecast.warnings.items():
            samples.add("warning_probability_ratio", chance, kind=kind, within=format_duration(within), **labels)
