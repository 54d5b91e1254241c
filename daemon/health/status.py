"""What the running daemon shows of itself. Jobs write it; metrics and pages read it, from any thread."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from daemon.health.conditions.condition import Condition
from daemon.health.finding import Finding
from forecasting.durations import DAY
from forecasting.forecast import Forecast, Limit
from forecasting.readings.screened import ScreenedSteps
from forecasting.scoring.outside_scores import OutsideScore
from forecasting.scoring.scorebook import Score
from forecasting.series import Series

JOBS = ("cycle", "training", "weather", "delivery", "checkpoint", "reload", "check")
TRAINING_OUTCOMES = ("accepted", "rejected", "too_little_history", "failed")
# Real seconds without progress after which the daemon counts as hung: above any one call's time-outs and retries.
HUNG_AFTER = 600


@dataclass(frozen=True)
class TrainingStatus:
    until: int  # the end of the history it was given
    outcome: str  # one of TRAINING_OUTCOMES
    reason: str


@dataclass(frozen=True)
class SourceStatus:
    name: str
    is_outside: bool
    live: bool  # the settings name it, so its runs should keep arriving
    newest_run: int | None  # the issue time of the newest that has a usable value

    @property
    def kind(self) -> str:
        return "outside" if self.is_outside else "weather"


@dataclass(frozen=True)
class TargetStatus:
    series: Series
    forecast: Forecast | None = None  # the newest issued
    stored: int | None = None  # issue time of the newest forecast that the store has accepted
    error: str | None = None  # why its newest cycle failed; it then has no scores
    scores: Sequence[Score] = ()
    recent: ScreenedSteps | None = None  # up to 31 days; the steps after the newest reading are empty
    flag_counts: Mapping[str, int] = field(default_factory=dict)  # "column:reason" -> readings dropped
    suspicions: Mapping[str, float] = field(default_factory=dict)  # cause -> from 0 to 1
    newest_reading: int | None = None
    usual_delay: int = 0  # seconds: the greatest age that the newest reading usually reaches
    newest_weather: int | None = None  # issue time of the newest run, without outside forecasts
    last_training: TrainingStatus | None = None
    limits: Sequence[Limit] = ()  # over the last two days and the horizon; a portfolio's are its sites'
    trainings: Mapping[str, int] = field(default_factory=dict)  # outcome -> how many since the start
    sources: Sequence[SourceStatus] = ()
    outside_scores: Sequence[OutsideScore] = ()

    def weight(self, source: str) -> float | None:
        """In the newest forecast. None if that does not say, as one by a model that gives no weights."""
        if (
            not (forecast := self.forecast)
            or self.error
            or ("+weather" in forecast.model and not forecast.source_weights)
        ):
            return None
        return forecast.source_weights.get(source, 0.0)


@dataclass(frozen=True)
class SiteStatus:
    name: str
    targets: Sequence[TargetStatus]
    members: Sequence[str] = ()  # a portfolio's sites
    uses_weather: bool = False
    nmae_limit: float | None = None  # a contract's, as a ratio
    mape_limit: float | None = None
    problems: Sequence[Finding] = ()
    checked: bool = True  # `problems` is complete
    timezone: str = "UTC"  # of its page
    conditions: Sequence[Condition] = ()  # those that the `Assessor` found; `conditions_of` gives them all

    @property
    def error(self) -> str | None:
        return next((target.error for target in self.targets if target.error), None)

    @property
    def newest_weather(self) -> int | None:
        return max((target.newest_weather for target in self.targets if target.newest_weather), default=None)

    @property
    def sources(self) -> list[SourceStatus]:
        """Each as the target that has seen its newest run knows it."""
        every = sorted(
            (s for target in self.targets for s in target.sources), key=lambda s: (s.name, s.newest_run or 0)
        )
        return list({source.name: source for source in every}.values())


@dataclass(frozen=True)
class ScheduleStatus:
    """Of a standing schedule."""

    name: str
    missed: bool  # a deadline has passed with no file delivered, or did so a short while ago
    problem: str  # why one that is due has not gone out
    next_due: int
    last_day: str | None = None  # that the last one to arrive was for
    last_sent: int | None = None
    yesterday_nmae: float | None = None


@dataclass(frozen=True)
class JobStatus:
    runs: int = 0
    failures: int = 0
    seconds: float = 0.0  # of all its runs
    last_seconds: float = 0.0
    last_failed: bool = False


class Status:
    """Every value it hands out is immutable."""

    def __init__(self, now: Callable[[], float] = time.time) -> None:
        self._now = now
        self._lock = threading.Lock()
        self._sites: dict[str, SiteStatus] = {}
        self._jobs = dict.fromkeys(JOBS, JobStatus())
        self._dropped: Counter[str] = Counter()
        self._progress = time.monotonic()
        self.started = self.now()
        self.ready = False  # a forecast has been issued or restored
        self.simulated = False  # the readings are the demo's
        self.retrain_every = DAY
        self.wait = 60  # seconds from a step's end to its cycle
        self.queued = 0  # forecasts waiting for the store
        self.queue_trouble = ""  # why some of them wait although the store works
        self.schedules: Mapping[str, Sequence[ScheduleStatus]] = {}  # by site
        self.held_up: Mapping[str, str] = {}  # "cycles", "deliveries" or "checks" -> why

    def now(self) -> int:
        """The daemon's clock, which `--now` and the demo move."""
        return int(self._now())

    @property
    def healthy(self) -> bool:
        """Cycles finish, well or badly: a restart would not mend a database that is down."""
        return time.monotonic() - self._progress < HUNG_AFTER

    def sites(self) -> list[SiteStatus]:
        """Sites and portfolios, in the order of the settings."""
        return list(self._sites.values())

    def site(self, name: str) -> SiteStatus | None:
        return self._sites.get(name)

    def jobs(self) -> dict[str, JobStatus]:
        with self._lock:
            return dict(self._jobs)

    def dropped(self) -> dict[str, int]:
        """Forecasts that will never be stored, by reason."""
        with self._lock:
            return {reason: self._dropped[reason] for reason in ("queue_full", "refused")}

    def publish(self, sites: Sequence[SiteStatus]) -> None:
        """Replaces them all, so a site that is gone leaves nothing behind."""
        self._sites = {site.name: site for site in sites}

    def note_progress(self) -> None:
        self._progress = time.monotonic()

    def note_held_up(self, work: str, why: str | None) -> None:
        """None once it goes on again."""
        with self._lock:
            self.held_up = {name: text for name, text in {**self.held_up, work: why}.items() if text}

    def note_dropped(self, reason: str, count: int) -> None:
        with self._lock:
            self._dropped[reason] += count

    def note_run(self, job: str, seconds: float, failed: bool = False) -> None:
        with self._lock:
            old = self._jobs[job]
            totals = replace(old, runs=old.runs + 1, failures=old.failures + failed, seconds=old.seconds + seconds)
            self._jobs[job] = replace(totals, last_seconds=seconds, last_failed=failed)

    @contextmanager
    def running(self, job: str) -> Iterator[list[str]]:
        """Counts a run of a job. It fails by raising, or by adding to the list of problems."""
        start, problems = time.monotonic(), list[str]()
        try:
            yield problems
        except Exception as error:
            problems.append(str(error))
            raise
        finally:
            self.note_run(job, time.monotonic() - start, bool(problems))
