"""The forecast of a group of sites, from its sites' forecasts."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY
from forecasting.errors import WindechoError
from forecasting.forecast import FALLBACK, Forecast
from forecasting.issuing.issue import RawForecast, issue
from forecasting.issuing.trajectories import typical_rank_template
from forecasting.models.base import LEVELS
from forecasting.models.quantiles import SCORES, at_levels, from_levels
from forecasting.readings.screened import Reading, ScreenedSteps, StepState
from forecasting.readings.sizes import AnySteps
from forecasting.readings.tail import TAIL
from forecasting.readings.turbine_states import ESTIMATED
from forecasting.retention import kept_leads, lead_pools
from forecasting.scoring.calibration import Basis
from forecasting.scoring.pairs import ForecastRows, Outcomes
from forecasting.scoring.scorebook import LONGEST_WINDOW, Score
from forecasting.scoring.track_record import SavedRecord, TrackRecord
from forecasting.series import STANDARD_LEVELS, DatedCapacities, Series
from forecasting.snapshot import Snapshot, from_snapshot, to_snapshot
from forecasting.steps import Steps

MODEL = "portfolio"
_AGREEMENT_DECAY = 30 * DAY  # of the errors from which the sites' agreement is measured
_PRIOR_AGREEMENT, _PRIOR_WEIGHT = 0.85, 0.003  # until there are errors; the weight is about a day's, over the scale
_SIGMA_PER_ERROR = np.sqrt(np.pi / 2)  # of a normal distribution
HELD_BACK_SHARE = 0.15  # of the capacity: among many sites, one or another is always held back


@dataclass(frozen=True)
class SavedPortfolio:
    shape: tuple[float, int, int]  # capacity, step and horizon
    record: SavedRecord
    errors: Floats
    waiting: dict[int, Floats]
    capacity_from: DatedCapacities = ()


def total_outcomes(sites: Sequence[Outcomes], members: Sequence[Series]) -> Outcomes:
    """Of the sites that report, over the first one's steps."""
    first = sites[0]
    sites = [site.between(first.start, first.end) for site in sites]
    states = np.array([site.states for site in sites])
    capacities = np.array([member.ceiling_at(first.times) for member in members])
    reporting, unavailable, curtailed = (
        (capacities * chosen).sum(axis=0)
        for chosen in (states != StepState.NO_READING, states == StepState.UNAVAILABLE, states == StepState.CURTAILED)
    )
    cause = np.where(curtailed > 0, StepState.CURTAILED, StepState.UNAVAILABLE)
    state = np.where(unavailable + curtailed > HELD_BACK_SHARE * reporting, cause, StepState.FREE)
    return Outcomes(
        first.start,
        first.step,
        readings=np.where(reporting > 0, np.nansum([site.readings for site in sites], axis=0), np.nan).astype(
            np.float32
        ),
        states=np.where(reporting > 0, state, StepState.NO_READING).astype(np.int8),
        reporting=(reporting / capacities.sum(axis=0)).astype(np.float32),
    )


def with_estimates(total: AnySteps, sites: Iterable[Steps]) -> AnySteps:
    """Adds the share of a portfolio's power that stands for its sites' silent turbines."""
    own = (site.between(total.start, total.end) for site in sites if ESTIMATED in site.columns)
    estimated = sum(
        (np.nan_to_num(each.column("power") * each.column(ESTIMATED)) for each in own), np.zeros(len(total))
    )
    shares = np.clip(estimated / np.maximum(total.column("power"), 1e-9), 0, 1)
    return replace(total, columns=total.columns | {ESTIMATED: shares}) if estimated.any() else total


def reporting_part(total: ForecastRows, silent: Sequence[tuple[ForecastRows, Outcomes]]) -> ForecastRows:
    """A portfolio's forecasts without the shares that they gave to these sites, in the steps that these lack."""
    keys, absent = _keys(total), np.zeros(len(total.times))
    for forecasts, outcomes in silent:
        mean = np.full(len(keys), np.nan)
        _, ours, theirs = np.intersect1d(keys, _keys(forecasts), return_indices=True)
        mean[ours] = forecasts.mean[theirs]
        absent += np.where(np.isin(total.times, outcomes.times[outcomes.whole]), 0, mean)
    share = np.clip(1 - absent / np.maximum(total.mean, 1e-9), 0, 1)
    return total._replace(
        quantiles=total.quantiles * share[:, None],
        reference=total.reference * share,
        expected_error=total.expected_error * share,
    )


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
        dates = sorted({date for member in members for date, _ in member.capacity_from})
        capacities = np.sum([member.capacity_at(np.array(dates)) for member in members], axis=0)
        dated = tuple(zip(dates, capacities.tolist(), strict=True))
        self.series = replace(first, capacity=sum(member.ceiling for member in members), capacity_from=dated)
        self.flag_counts: Counter[str] = Counter()
        self.record = TrackRecord(self.series)
        # (real or expected, lead, without or with weather)
        self._errors = np.multiply.outer([_PRIOR_AGREEMENT, 1], np.full((first.leads, 2), _PRIOR_WEIGHT))
        # issue time -> (3, kept lead): summed means and expected errors, and the basis
        self._waiting: dict[int, Floats] = {}

    @property
    def recent(self) -> ScreenedSteps:
        return self._whole(TAIL)

    @property
    def newest_reading(self) -> Reading | None:
        """The newest that all sites have."""
        return self._whole(LONGEST_WINDOW).newest_reading()

    def observe(self, total: Outcomes) -> None:
        """As `total_outcomes` gives them, up to the next issue time."""
        self._measure_agreement(self.record.observe(total))

    def predict(self, members: Sequence[Forecast], late: bool = False) -> Forecast:
        forecast, quantiles = self._sum(members)
        self.record.add(forecast, quantiles, late)
        expected = np.sum([member.expected_error for member in members], axis=0)
        kept = kept_leads(self.series, forecast.issued)
        self._waiting[forecast.issued] = np.array([forecast.mean, expected, _basis(members)])[:, kept]
        if not any(member.unlimited for member in members):
            return forecast
        unlimited, _ = self._sum([member.unlimited or member for member in members])
        return replace(forecast, unlimited=unlimited)

    def _sum(self, members: Sequence[Forecast]) -> tuple[Forecast, Floats]:
        """As `issue` gives it."""
        series, issued = self.series, members[0].issued
        mean, expected, potential, reference = (
            np.sum([getattr(member, name) for member in members], axis=0)
            for name in ("mean", "expected_error", "potential", "reference")
        )
        added = np.sum([member.standard_quantiles for member in members], axis=0)
        together = from_levels(added, STANDARD_LEVELS) - mean[:, None]
        apart = _SIGMA_PER_ERROR * expected[:, None] * SCORES
        basis = _basis(members)
        real, foreseen = self._errors[:, np.arange(series.leads), basis]
        agreement = np.clip(real / foreseen, 1 / len(members), 1)[:, None]
        quantiles = mean[:, None] + agreement * (agreement * together + (1 - agreement) * apart)
        # However the sites err, the sum passes their rarer quantiles' only if one site does. It matters in a stop.
        rarer = tuple((1 - (1 - LEVELS) / len(members)).tolist())
        quantiles = np.minimum(quantiles, at_levels(together + mean[:, None], rarer, np.inf))
        model = FALLBACK if all(member.model == FALLBACK for member in members) else MODEL
        newest = self.record.outcomes.between(issued - series.step, issued)
        sizes = series.size_at(members[0].times)
        template = typical_rank_template(series.leads, series.step)
        caps = [member.series.ceiling_at(member.times) if member.cap is None else member.cap for member in members]
        raw = RawForecast(
            issued=issued,
            model=model,
            quantiles=quantiles / sizes[:, None],
            basis=basis,
            reference=reference / sizes,
            potential=np.zeros(series.leads),
            last=float(newest.readings[0] / series.size_at(newest.times)[0]) if newest.whole[0] else np.nan,
            rank_template=template if any(member.warnings for member in members) else None,
            error_memory=max(member.error_memory for member in members),
            cap=np.sum(caps, axis=0),
        )
        forecast, calibrated = issue(raw, series, self.record.calibration)
        held_back = np.maximum(potential - added[:, STANDARD_LEVELS.index(0.5)], 0)
        potential = np.minimum(forecast.median + held_back, series.ceiling_at(forecast.times))
        available = np.sum([member.available_capacity for member in members], axis=0)
        return replace(forecast, mean=mean, potential=potential, available=available), calibrated

    def scores(self) -> list[Score]:
        return self.record.scores()

    def snapshot(self) -> Snapshot:
        saved = SavedPortfolio(
            self._shape(), self.record.saved(), self._errors, self._waiting, self.series.capacity_from
        )
        return to_snapshot(SavedPortfolio, saved)

    def restore(self, snapshot: Snapshot) -> None:
        saved = from_snapshot(SavedPortfolio, snapshot)
        if (saved.shape, saved.capacity_from) != (self._shape(), self.series.capacity_from):
            raise WindechoError("it was made for other settings: capacity, step or horizon")
        self.record = TrackRecord(self.series, saved.record)
        self._errors, self._waiting = saved.errors, saved.waiting

    def _whole(self, span: int) -> ScreenedSteps:
        """The newest steps, with a reading where all sites have one."""
        end = self.record.outcomes.end
        total = self.record.outcomes.between(max(end - span, 0), end)
        power = np.where(total.whole, total.readings, np.nan).astype(float)
        steps = Steps(total.start, total.end, total.step, {"power": power})
        return ScreenedSteps.of(steps, "power", total.states, np.where(total.states == StepState.FREE, power, np.nan))

    def _shape(self) -> tuple[float, int, int]:
        return self.series.ceiling, self.series.step, self.series.horizon

    def _measure_agreement(self, verified: Outcomes) -> None:
        step, pools = self.series.step, lead_pools(self.series.step, self.series.horizon)
        truths = np.where(verified.whole, verified.readings, np.nan)
        for time, truth in zip(verified.times.tolist(), truths.tolist(), strict=True):
            errors = self._errors.copy()
            for issued, sums in self._waiting.items() if not np.isnan(truth) else ():
                if 0 <= (lead := (time - issued) // step) < sums.shape[1]:
                    (mean, expected, basis), pool = sums[:, lead], pools.of_lead[lead]
                    newest = np.array([[abs(truth - mean)], [expected]]) / self.series.scale
                    pooled = errors[:, slice(*np.searchsorted(pools.of_lead, [pool, pool + 1])), int(basis)]
                    pooled += (newest - pooled) * step * pools.weights[pool] / _AGREEMENT_DECAY
            self._errors = errors
        self._waiting = {t: sums for t, sums in self._waiting.items() if t + sums.shape[1] * step > verified.end}


def _keys(forecasts: ForecastRows) -> Integers:
    return forecasts.times * 2**20 + forecasts.leads


def _basis(members: Sequence[Forecast]) -> Integers:
    """BOTH at the leads where most of the capacity is forecast with weather, else READINGS."""
    informed = np.zeros(len(members[0].mean))
    for member in members:
        if member.basis is not None:
            informed += member.series.ceiling * np.isin(member.basis, (Basis.BOTH, Basis.LATE_BOTH, Basis.WEATHER))
    return np.where(informed > sum(member.series.ceiling for member in members) / 2, Basis.BOTH, Basis.READINGS)
