"""A track is one stream of forecasts, a site's target or a portfolio's power, with its checkpoint and its health."""

import hashlib
import logging
import operator
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

from daemon.health.status import SourceStatus, TargetStatus, TrainingStatus
from daemon.runtime.logs import describe, unexpected
from daemon.settings.site_table import Named, PortfolioSettings, Producer, Site
from daemon.store import SiteForecast
from daemon.store.checkpoints.checkpoint import Checkpoint, safe_name
from daemon.store.checkpoints.migration import up_to_date, upgrade
from daemon.store.checkpoints.packing import NewerVersion
from daemon.store.forecast_points import Replaced
from daemon.store.issue_points import Grounds, Key
from daemon.store.limit_points import StoredLimit, limits_of
from daemon.weather.source_values import NewestRun, newest_runs
from forecasting.durations import DAY, HOUR
from forecasting.errors import WindechoError
from forecasting.forecast import Forecast, Limit
from forecasting.forecaster import Forecaster
from forecasting.portfolio import Portfolio, total_outcomes, with_estimates
from forecasting.scoring.pairs import Outcomes
from forecasting.series import Series, Target
from forecasting.snapshot import Snapshot, from_snapshot, to_snapshot
from forecasting.weather import Weather

log = logging.getLogger(__name__)
Predictor = TypeVar("Predictor", Forecaster, Portfolio)


@dataclass(frozen=True)
class RowCounts:
    """See `daemon.cycle.gaps`."""

    until: int = 0
    by_day: dict[int, int] = field(default_factory=dict)  # Unix day -> its rows before `until`


@dataclass(frozen=True)
class SavedTrack:
    inputs: str  # a digest
    since: int | None
    newest_weather: int | None
    latest: Forecast
    late: bool
    forecaster: Snapshot
    overdue: bool = False
    row_counts: RowCounts = field(default_factory=RowCounts)
    grounds: Grounds | None = None
    stored_limits: tuple[StoredLimit, ...] = ()
    newest_runs: dict[str, NewestRun] = field(default_factory=dict)


class Track(ABC, Generic[Predictor]):
    def __init__(self, named: Named, series: Series, folder: Path, inputs: str) -> None:
        """`inputs` says where its readings come from: a checkpoint made for others is of no use."""
        self.named, self.series = named, series
        self.key: Key = (named.name, series.target)
        self.log = logging.LoggerAdapter(log, {"site": named.name, "target": series.target})
        self._inputs = hashlib.sha256(inputs.encode()).hexdigest()[:16]
        self._checkpoint = Checkpoint(folder / f"{safe_name(named.name)}-{series.target}")
        self._untouchable = ""  # why its checkpoint must not be replaced
        self.stored: int | None = None  # the newest issue time that the store has
        self.error: str | None = None
        self.stored_limits: tuple[StoredLimit, ...] = ()  # saved too, for a start while the store is down
        self.reset()
        self._load()

    def reset(self) -> None:
        self.forecaster: Predictor = self._blank()
        self.latest: SiteForecast | None = None
        self.since: int | None = None  # the first issue time of its unbroken run
        self.newest_weather: int | None = None  # of any source but the outside forecasts
        self.newest_runs: dict[str, NewestRun] = {}  # by source
        self.row_counts = RowCounts()
        self.written_steps = Outcomes.none(self.series.step)  # see `daemon.cycle.step_writer`
        self.unproven = False  # it was restored, and has not issued since
        self._status: TargetStatus | None = None

    @property
    def end(self) -> int | None:
        """The newest issue time."""
        return self.latest.forecast.issued if self.latest else None

    def issue(self, forecast: Forecast, late: bool, overdue: bool) -> None:
        if self.stored and (self.since is None or self.stored >= forecast.issued):
            self.forecaster.record.inherit(forecast.issued if self.since else 0, self.stored + self.series.horizon)
        if self.error:
            self.log.info("%s is forecast again", self.series.target)
        self.latest = SiteForecast(self.named.name, forecast, late, overdue, self._grounds(forecast))
        self.error, self._status = None, None
        self.since, self.unproven = self.since or forecast.issued, False

    def reissue(self, forecast: Forecast, remade_at: int | None = None) -> None:
        """The newest forecast, under other limits. If more than those has changed, the old version is kept."""
        old = self.latest
        assert old
        replaced = old.replaced
        if remade_at is not None and not (replaced and replaced.until == remade_at):
            replaced = Replaced(old.forecast, remade_at)
        self.latest, self._status = replace(old, forecast=forecast, replaced=replaced), None

    def changed(self) -> None:
        """Its scores did, outside a cycle."""
        self._status = None

    def fail(self, error: BaseException) -> None:
        if (message := describe(error)) != self.error:
            cause = message.removeprefix(f'site "{self.named.name}": ')
            self.log.error("no %s forecast: %s", self.series.target, cause, exc_info=unexpected(error))
        self.error, self._status = message, None

    def discard(self, error: Exception) -> None:
        """Gives up a checkpoint that is of no use."""
        self.reset()
        try:
            fate = f"is set aside as {self._checkpoint.set_aside()}"
        except OSError:
            fate = "is passed over"
        self.log.warning("the checkpoint %s, since %s. Rebuilding from history", fate, describe(error))

    def save(self) -> None:
        if self._untouchable:
            raise WindechoError(self._untouchable)
        assert self.latest
        latest, state = self.latest, self.forecaster.snapshot()
        saved = SavedTrack(
            self._inputs,
            self.since,
            self.newest_weather,
            latest.forecast,
            latest.late,
            state,
            latest.overdue,
            self.row_counts,
            latest.grounds,
            self.stored_limits,
            self.newest_runs,
        )
        self._checkpoint.save(to_snapshot(SavedTrack, saved))

    def status(self) -> TargetStatus:
        if self._status is None:
            try:
                self._status = self._describe()
            except Exception as error:
                self.fail(error)
                self._status = TargetStatus(self.series, error=self.error)
        if self._status.stored != self.stored:
            self._status = replace(self._status, stored=self.stored)
        return self._status

    @abstractmethod
    def _blank(self) -> Predictor: ...

    def _grounds(self, forecast: Forecast) -> Grounds | None:
        return None

    def _describe(self) -> TargetStatus:
        forecaster = self.forecaster
        return TargetStatus(
            series=self.series,
            forecast=self.latest.forecast if self.latest else None,
            error=self.error,
            scores=forecaster.scores() if self.latest and not self.error else (),
            recent=forecaster.recent if len(forecaster.recent) else None,
            flag_counts=dict(forecaster.flag_counts),
            newest_reading=newest.end if (newest := forecaster.newest_reading) else None,
            newest_weather=self.newest_weather,
        )

    def _load(self) -> None:
        try:
            if snapshot := self._checkpoint.load(partial(upgrade, series=self.series)):
                saved = from_snapshot(SavedTrack, up_to_date(snapshot))
                if saved.inputs != self._inputs:
                    raise WindechoError("it was made for other settings: its source, neighbours or sites")
                self.forecaster.restore(saved.forecaster)
                self.written_steps = self.forecaster.record.outcomes
                self.latest = SiteForecast(self.named.name, saved.latest, saved.late, saved.overdue, saved.grounds)
                self.since, self.newest_weather, self.row_counts = saved.since, saved.newest_weather, saved.row_counts
                self.stored_limits, self.newest_runs, self.unproven = saved.stored_limits, saved.newest_runs, True
        except NewerVersion as error:
            self._untouchable = (
                f"the checkpoint {self._checkpoint.folder} is from a newer release of windecho ({error}). It is left "
                "as it is, and the site is rebuilt from history at every start. Upgrade windecho, or delete it"
            )
            self.log.error("%s", self._untouchable)
        except Exception as error:  # whatever is wrong with a cache, the cure is the same
            self.discard(error)


class SiteTrack(Track[Forecaster]):
    def __init__(self, site: Site, target: Target, neighbours: Sequence[Site], folder: Path) -> None:
        self.site, self.neighbours = site, tuple(neighbours)
        self.producer = Producer(site, (site,))
        self.trainings: Counter[str] = Counter()
        sources = [each.source.model_dump_json(exclude_defaults=True) for each in (site, *neighbours)]
        super().__init__(site, site.series(target), folder, repr([sources, [each.name for each in neighbours]]))

    def reset(self) -> None:
        super().reset()
        self.due: int | None = None  # the next issue time; None until it is known where to start
        self.on_time = False  # its last cycle ran in this process, and not after the fact
        self.retry_training_at = 0  # an issue time, after a training failed
        self._failed_training: TrainingStatus | None = None

    def limits(self, start: int, end: int) -> tuple[Limit, ...]:
        return limits_of(self.site, self.stored_limits, start, end)

    def shown_limits(self) -> tuple[Limit, ...]:
        shown = self.series.target == "power"
        return self.limits(self.end - 2 * DAY, self.end + self.series.horizon) if self.end and shown else ()

    def note_training(self, training: TrainingStatus) -> None:
        self.trainings[training.outcome] += 1
        self._failed_training = training if training.outcome == "failed" else None
        self._status = None

    def note_sources(self, weather: Weather) -> None:
        """From the site's own weather in a cycle. An archive is forgotten once it has ended; a live source is not."""
        found, live = newest_runs(weather, self.series), self.site.live_source_names
        self.newest_runs = {name: run for name, run in self.newest_runs.items() if name in live} | found
        if issues := [run.issued for run in found.values() if not run.is_outside]:
            self.newest_weather = max(*issues, self.newest_weather or 0)

    def _blank(self) -> Forecaster:
        return Forecaster(self.series, self.site.model, self.site.options)

    def _grounds(self, forecast: Forecast) -> Grounds | None:
        if self.series.target != "power":
            return None
        issued, reading = forecast.issued, self.forecaster.newest_reading
        limits = self.limits(issued - DAY - HOUR, issued + self.series.horizon)
        return Grounds(reading.end if reading else 0, self.newest_weather or 0, forecast.error_memory, limits)

    def _describe(self) -> TargetStatus:
        verdict = self.forecaster.last_training
        last = self._failed_training or (
            TrainingStatus(verdict.until, verdict.outcome, verdict.reason) if verdict else None
        )
        return replace(
            super()._describe(),
            usual_delay=self.forecaster.usual_delay,
            limits=self.shown_limits(),
            last_training=last,
            trainings=dict(self.trainings),
            suspicions=self.forecaster.suspicions,
            sources=self._sources(),
            outside_scores=() if self.error else self.forecaster.record.outside.scores(),
        )

    def _sources(self) -> list[SourceStatus]:
        live, runs = {source.name: source.is_outside for source in self.site.live_sources}, self.newest_runs
        kinds = {name: run.is_outside for name, run in runs.items()} | live
        return [
            SourceStatus(name, is_outside, name in live, runs[name].issued if name in runs else None)
            for name, is_outside in sorted(kinds.items())
            if not is_outside or self.series.target == "power"
        ]


class PortfolioTrack(Track[Portfolio]):
    def __init__(self, portfolio: PortfolioSettings, members: Sequence[SiteTrack], folder: Path) -> None:
        self.members = tuple(members)
        self.producer = Producer(portfolio, tuple(member.site for member in members))
        self._followed: Sequence[Outcomes | None] = [None] * len(members)
        super().__init__(portfolio, self._blank().series, folder, repr(portfolio.sites))

    def total(self) -> Outcomes:
        outcomes = [member.forecaster.record.outcomes for member in self.members]
        return total_outcomes(outcomes, [member.series for member in self.members])

    def follow_members(self) -> bool:
        """Takes up the readings that its sites have found since their cycle. False if there are none."""
        outcomes = [member.forecaster.record.outcomes for member in self.members]
        if any(own.end != self.end for own in outcomes) or all(map(operator.is_, outcomes, self._followed)):
            return False
        self._followed = outcomes
        return self.forecaster.record.note(self.total())

    def _blank(self) -> Portfolio:
        return Portfolio([member.series for member in self.members])

    def _describe(self) -> TargetStatus:
        delay = max(member.forecaster.usual_delay for member in self.members)
        limits = [limit for member in self.members for limit in member.shown_limits()]
        status = super()._describe()
        recent = status.recent and with_estimates(status.recent, (member.forecaster.recent for member in self.members))
        return replace(status, usual_delay=delay, limits=limits, recent=recent)


AnyTrack = SiteTrack | PortfolioTrack
