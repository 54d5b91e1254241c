"""A backtest's issue times, the record of its forecasts, and their scores."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from daemon.cli.output import print_table
from forecasting.arrays import Floats
from forecasting.backtest import backtest
from forecasting.durations import DAY, HOUR, format_duration, format_time, parse_duration, parse_time
from forecasting.errors import WindechoError
from forecasting.forecast import Forecast
from forecasting.forecaster import Forecaster
from forecasting.models.lags import carry_forward
from forecasting.readings.screen import learn_baseline, screen
from forecasting.readings.screened import StepState
from forecasting.scoring.outside import outside_sources
from forecasting.scoring.outside_scores import paired_scores
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.study.hindcast import Hindcast, study_scores
from forecasting.weather import Weather

MAX_QUANTILES = 200_000_000  # issues times leads times levels: 1.6 GB
_SHOWN_LEADS = [hours * HOUR for hours in (1, 2, 3, 6, 12, 24, 48, 72, 96, 120, 168, 240)]


def issue_times(series: Series, steps: Steps, start: str, end: str | None, every: str | None) -> tuple[range, range]:
    """All the issue times of the backtest, and those of them that --issue-every keeps."""
    step, interval = series.step, parse_duration(every) if every else series.step
    if not interval or interval % step:
        raise WindechoError(f"--issue-every {every} must be a whole number of steps of {format_duration(step)}")
    first, last = parse_time(start), min(parse_time(end), steps.end) if end else steps.end
    if not steps.start <= first < steps.end:
        raise WindechoError(
            f"--from {start} is outside the readings, {format_time(steps.start)} to {format_time(steps.end)}. "
            "Choose a time within them, best with some months before it to train on"
        )
    kept = range(first + -first % interval, last + 1, interval)
    if not kept:
        raise WindechoError("no forecast falls between --from and --to, or the readings' end. Widen the period")
    if len(kept) * series.leads * len(series.levels) > MAX_QUANTILES:
        raise WindechoError(f"{len(kept):,} such forecasts are too many to hold. Thin them, as with --issue-every 6h")
    return range(first + -first % step, kept[-1] + 1, step), kept


class Recorder:
    """Runs a backtest, and keeps of each forecast only what is scored."""

    def __init__(
        self,
        series: Series,
        steps: Steps,
        issued: range,
        delay: int = 0,
        weather: Weather | None = None,
        retrain_every: int = DAY,
    ) -> None:
        self.series, self.issued, self.retrain_every = series, issued, retrain_every
        self._steps, self._weather = steps, weather
        self._outside = outside_sources(weather or Weather())
        self.weights = dict.fromkeys((weather or Weather()).by_source(), 0.0)  # each source's mean
        self._delay = -(-delay // series.step)  # in steps
        # Screening the whole file decides only which steps are scored. The forecaster screens its own input, without
        # hindsight.
        self.screened = screen(steps, series, learn_baseline(steps, series))
        self.models: Counter[str] = Counter()
        self._quantiles = np.empty((len(issued), series.leads, len(series.levels)))
        self._reference = np.empty((len(issued), series.leads))

    def run(
        self, forecaster: Forecaster, start: int, executor: Executor | None = None, warn: bool = False
    ) -> Iterator[Forecast]:
        """Yields the forecast of every step from `start` on, and records those of its own issue times."""
        given = self._steps, self._weather, start, self.issued[-1], executor, self._delay * self.series.step
        with threadpool_limits(1):  # as in the daemon, so that the digits are the same
            for forecast in backtest(forecaster, *given, self.retrain_every, warn):
                if forecast.issued in self.issued:
                    self._add(forecast)
                yield forecast

    def _add(self, forecast: Forecast) -> None:
        row = self.issued.index(forecast.issued)
        self._quantiles[row], self._reference[row] = forecast.quantiles, forecast.reference
        self.models[forecast.model] += 1
        for name, weight in forecast.source_weights.items():
            self.weights[name] = self.weights.get(name, 0) + weight / len(self.issued)

    def hindcast(self) -> Hindcast:
        series, issued = self.series, np.array(self.issued)
        steps = self.screened.between(self.screened.start - DAY, self.screened.end + series.horizon)
        values, day, leads = steps.column(series.target), DAY // series.step, np.arange(series.leads)
        first = ((issued - steps.start) // series.step)[:, None]
        sizes = series.size_at(steps.times)
        known = carry_forward(values / sizes, np.nan)[0]
        # Before the first reading, the trivial forecasts know no more than the reference.
        newest = first - 1 - self._delay + 0 * leads
        same_hour = newest - (newest - first - leads) % day
        trivial = {"persistence": known[np.maximum(newest, 0)], "yesterday": known[np.maximum(same_hour, 0)]}
        trivial = {
            name: np.where(np.isnan(v), self._reference, v * sizes[first + leads]) for name, v in trivial.items()
        }
        truth, held_back = values[first + leads], steps.held_back[first + leads]
        trivial["reference"] = self._reference
        return Hindcast(series, issued, self._quantiles, truth, held_back, trivial, self._outside)


def summarise(hindcast: Hindcast, model: str, recorder: Recorder) -> dict[str, Any]:
    """What scores.json holds."""
    series, steps, weights = hindcast.series, recorder.screened, recorder.weights
    ours, trivial = hindcast.sums(), {name: hindcast.sums(median) for name, median in hindcast.trivial.items()}

    labels = [format_duration((i + 1) * series.step) for i in range(series.leads)]

    def scores(leads: slice) -> dict[str, float]:
        found = study_scores(ours[leads], series)
        found.pop("expected_nmae", None)  # a Hindcast does not record the expected error
        for name, sums in trivial.items():
            if "nmae" in found:
                found[f"{name}_nmae"] = study_scores(sums[leads], series)["nmae"]
        return _rounded(found)

    def beside_ours(sums: Floats) -> dict[str, Any]:
        by_lead = {label: _rounded(paired_scores(own)) for label, own in zip(labels, sums, strict=True)}
        return {"all": _rounded(paired_scores(sums)), "leads": {lead: own for lead, own in by_lead.items() if own}}

    return {
        "model": model,
        "target": series.target,
        "capacity": series.capacity,
        "from": format_time(int(hindcast.issued[0])),
        "to": format_time(int(hindcast.issued[-1])),
        "retrain_every_days": recorder.retrain_every // DAY,
        "forecasts": dict(recorder.models),
        "all": scores(slice(None)),
        "leads": {label: scores(slice(i, i + 1)) for i, label in enumerate(labels)},
        "source_weights": {name: round(share, 4) for name, share in weights.items()} if any(weights.values()) else {},
        "outside": {name: beside_ours(hindcast.outside_sums(name)) for name in hindcast.outside},
        "quality": {
            "steps": len(steps),
            "missing": int(np.count_nonzero(~steps.has_reading)),
            "unavailable": int(np.count_nonzero(steps.states == StepState.UNAVAILABLE)),
            "curtailed": int(np.count_nonzero(steps.states == StepState.CURTAILED)),
            "flags": {flag: int(counts.sum()) for flag, counts in sorted(steps.flags.items()) if counts.any()},
        },
    }


def _rounded(scores: dict[str, float]) -> dict[str, float]:
    return {name: int(value) if name.endswith("count") else round(value, 6) for name, value in scores.items()}


def _shown(leads: dict[str, Any]) -> dict[str, Any]:
    names = [*leads]
    return {name: leads[name] for name in names if name in (names[0], names[-1], *map(format_duration, _SHOWN_LEADS))}


def print_summary(summary: dict[str, Any]) -> None:
    leads, overall, quality = summary["leads"], summary["all"], summary["quality"]
    issued_by = ", ".join(f"{count:,} by {model}" for model, count in summary["forecasts"].items())
    print(f"Forecasts issued from {summary['from']} to {summary['to']}: {issued_by}")
    print(f"Mean absolute error in % of {'capacity' if summary['target'] == 'power' else 'the mean speed'}\n")
    keys = ("nmae", "persistence_nmae", "yesterday_nmae", "reference_nmae", "skill", "coverage")
    print_table(
        ["lead", summary["model"], "persistence", "yesterday", "reference", "skill %", "in 95% band"],
        (
            [lead, *(f"{100 * scores[key]:.1f}" if key in scores else "-" for key in keys)]
            for lead, scores in (_shown(leads) | {"all": overall}).items()
        ),
    )
    for name, outside in summary["outside"].items():
        _print_outside(name, summary["model"], outside)
    if weights := summary["source_weights"]:
        print("\nMean weight of each source:", ", ".join(f"{name} {share:.0%}" for name, share in weights.items()))
    counts = {key: quality[key] for key in ("missing", "unavailable", "curtailed") if quality[key]}
    print(
        f"\nThe file's {quality['steps']:,} steps:", ", ".join(f"{n:,} {key}" for key, n in counts.items()) or "whole"
    )
    if quality["flags"]:
        print("Flagged:", ", ".join(f"{flag} {count:,}" for flag, count in quality["flags"].items()))
    if "held_back_nmae" in overall:
        print(f"While the farm was held back, the error was {100 * overall['held_back_nmae']:.1f}; it is scored apart.")


def _print_outside(name: str, model: str, outside: dict[str, Any]) -> None:
    if "count" not in outside["all"]:
        print(f'\nThe outside forecast "{name}" is not scored: none known at an issue time covers a step that is.')
        return
    print(f'\nBeside the outside forecast "{name}", where it had a value at the issue time\n')
    leads = {lead: scores for lead, scores in outside["leads"].items() if "count" in scores}
    print_table(
        ["lead", model, name, "pairs"],
        (
            [lead, f"{100 * scores['our_nmae']:.1f}", f"{100 * scores['nmae']:.1f}", f"{scores['count']:,}"]
            for lead, scores in (_shown(leads) | {"all": outside["all"]}).items()
        ),
    )
