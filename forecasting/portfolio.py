"""The forecast of a group of sites, from its sites' forecasts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY
from forecasting.errors import WindechoError
from forecasting.forecast import FALLBACK, Forecast
from forecasting.issuing.issue import RawForecast, issue
from forecasting.issuing.trajectories import typical_rank_template
from forecasting.models.quantiles import SCORES, from_levels
from forecasting.readings.screened import Reading, ScreenedSteps, StepState
from forecasting.readings.tail import Tail
from forecasting.scoring.calibration import Basis
from forecasting.scoring.scorebook import Score
from forecasting.scoring.track_record import SavedRecord, TrackRecord
from forecasting.series import STANDARD_LEVELS, Series
from forecasting.snapshot import Snapshot, from_snapshot, to_snapshot
from forecasting.steps import Steps

MODEL = "portfolio"
_AGREEMENT_DECAY = 30 * DAY  # of the errors from which the sites' agreement is measured
_PRIOR_AGREEMENT, _PRIOR_WEIGHT = 0.85, 0.003  # until there are errors; the weight is about a day's, over the scale
_SIGMA_PER_ERROR = np.sqrt(np.pi / 2)  # of a normal distribution
_HELD_BACK_SHARE = 0.15  # of the capacity: among many sites, one or another is always held back


@dataclass(frozen=True)
class SavedPortfolio:
    shape: tuple[float, int, int]  # capacity, step and horizon
    record: SavedRecord
    tail: Steps | None
    errors: Floats
    waiting: dict[int, Floats]


def total_steps(sites: Sequence[ScreenedSteps], capacities: Sequence[float]) -> Steps:
    """The sum of the sites' power, NaN unless all report, and the shares of capacity that were held back."""
    states = np.array([site.states for site in sites])
    columns = {
        "power": np.sum([site.readings for site in sites], axis=0),
        "unavailable": np.average(states == StepState.UNAVAILABLE, axis=0, weights=capacities),
        "curtailed": np.average(states == StepState.CURTAILED, axis=0, weights=capacities),
    }
    return Steps(sites[0].start, sites[0].end, sites[0].step, columns)


class Portfolio:
    """The mean is the sum of the sites' means. Adding their bands too would suppose that they all err together.

    How far they do is the sum's real error over the sum of the sites' expected errors. It is measured for each lead,
    with and without weather, since weather explains much of what they share. The added bands shrink by that
    agreement, turn as much towards a normal shape, and are calibrated like a site's.
    """

    last_training = None

    def __init__(self, members: Sequence[Series]) -> None:
        first = members[0]
        if any((m.target, m.step, m.horizon) != ("power", first.step, first.horizon) for m in members):
            raise WindechoError("a portfolio's sites must all forecast power, with the same step and horizon")
        self.series = replace(first, capacity=sum(member.ceiling for member in members))
        self._tail = Tail(first.step, _screen_total)
        self.flag_counts: Counter[str] = Counter()
        self._record = TrackRecord(self.series)
        # (real or expected, lead, without or with weather)
        self._errors = np.multiply.outer([_PRIOR_AGREEMENT, 1], np.full((first.leads, 2), _PRIOR_WEIGHT))
        self._waiting: dict[int, Floats] = {}  # issue time -> (3, lead): summed means and expected errors, the basis

    @property
    def recent(self) -> ScreenedSteps:
        return self._tail.screened

    @property
    def newest_reading(self) -> Reading | None:
        return self.recent.newest_reading()

    def observe(self, total: Steps) -> None:
        """As `total_steps` gives them."""
        settling = self._tail.extend(total)
        self._record.settle(settling)
        self._measure_agreement(settling)

    def predict(self, members: Sequence[Forecast]) -> Forecast:
        series, issued = self.series, members[0].issued
        mean, expected, potential, reference = (
            np.sum([getattr(member, name) for member in members], axis=0)
            for name in ("mean", "expected_error", "potential", "reference")
        )
        added = np.sum([[member.quantile(level) for level in STANDARD_LEVELS] for member in members], axis=0).T
        together = from_levels(added, STANDARD_LEVELS) - mean[:, None]
        apart = _SIGMA_PER_ERROR * expected[:, None] * SCORES
        basis = _basis(members)
        real, foreseen = self._errors[:, np.arange(series.leads), basis]
        agreement = np.clip(real / foreseen, 1 / len(members), 1)[:, None]
        quantiles = mean[:, None] + agreement * (agreement * together + (1 - agreement) * apart)
        model = FALLBACK if all(member.model == FALLBACK for member in members) else MODEL
        last = float(self.recent.between(issued - series.step, issued).column("power")[0])
        raw = RawForecast(issued, model, quantiles, basis, reference, np.zeros(series.leads), last)
        forecast = issue(raw, series, self._record, typical_rank_template(series.leads, series.step), ())
        self._waiting[issued] = np.array([mean, expected, basis])
        held_back = np.maximum(potential - added[:, STANDARD_LEVELS.index(0.5)], 0)
        return replace(forecast, mean=mean, potential=np.minimum(forecast.median + held_back, series.ceiling))

    def scores(self) -> list[Score]:
        return self._record.scores(self._tail.unsettled)

    def snapshot(self) -> Snapshot:
        saved = SavedPortfolio(self._shape(), self._record.saved(), self._tail.steps, self._errors, self._waiting)
        return to_snapshot(SavedPortfolio, saved)

    def restore(self, snapshot: Snapshot) -> None:
        saved = from_snapshot(SavedPortfolio, snapshot)
        if saved.shape != self._shape():
            raise WindechoError("it was made for other settings: capacity, step or horizon")
        self._record = TrackRecord(self.series, saved.record)
        self._tail = Tail(self.series.step, _screen_total, saved.tail)
        self._errors, self._waiting = saved.errors, saved.waiting

    def _shape(self) -> tuple[float, int, int]:
        return self.series.ceiling, self.series.step, self.series.horizon

    def _measure_agreement(self, settling: ScreenedSteps) -> None:
        step, horizon = self.series.step, self.series.horizon
        for time, truth in zip(settling.times.tolist(), settling.readings.tolist(), strict=True):
            errors = self._errors.copy()
            for issued, sums in self._waiting.items() if not np.isnan(truth) else ():
                if issued <= time < issued + horizon:
                    lead = (time - issued) // step
                    mean, expected, basis = sums[:, lead]
                    newest = np.array([abs(truth - mean), expected]) / self.series.scale
                    errors[:, lead, int(basis)] += (newest - errors[:, lead, int(basis)]) * step / _AGREEMENT_DECAY
            self._errors = errors
            self._waiting = {issued: sums for issued, sums in self._waiting.items() if issued + horizon > time + step}


def _screen_total(total: Steps) -> ScreenedSteps:
    unavailable, curtailed = total.column("unavailable"), total.column("curtailed")
    cause = np.where(curtailed > 0, StepState.CURTAILED, StepState.UNAVAILABLE)
    states = np.where(unavailable + curtailed > _HELD_BACK_SHARE, cause, StepState.FREE)
    return ScreenedSteps.of(total, "power", states, np.where(states == StepState.FREE, total.column("power"), np.nan))


def _basis(members: Sequence[Forecast]) -> Integers:
    """BOTH at the leads where most of the capacity is forecast with weather, else READINGS."""
    informed = np.zeros(len(members[0].mean))
    for member in members:
        if member.basis is not None:
            informed += member.series.ceiling * np.isin(member.basis, (Basis.BOTH, Basis.WEATHER))
    return np.where(informed > sum(member.series.ceiling for member in members) / 2, Basis.BOTH, Basis.READINGS)
