"""The forecast of a group of sites, from its sites' forecasts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forecasting.arrays import Floats, Integers, Snapshot, nest, unnest
from forecasting.durations import DAY
from forecasting.errors import WindechoError
from forecasting.forecast import FALLBACK, Forecast
from forecasting.issuing.issue import Outlook, issue
from forecasting.issuing.trajectories import typical_order
from forecasting.models.quantiles import SCORES, from_levels
from forecasting.scoring.calibration import Basis
from forecasting.scoring.record import REVISION, Record
from forecasting.scoring.scorebook import Score
from forecasting.series import STANDARD_LEVELS, Series
from forecasting.steps import Steps
from forecasting.training import TAIL, newest_reading

MODEL = "portfolio"
_MEMORY = 30 * DAY  # of the errors from which the sites' agreement is measured
_PRIOR_AGREEMENT, _PRIOR_WEIGHT = 0.85, 0.003  # until there are errors; the weight is about a day's, over the scale
_SIGMA_PER_ERROR = np.sqrt(np.pi / 2)  # of a normal distribution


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
        self.recent = Steps(0, 0, first.step)
        self.flag_counts: Counter[str] = Counter()
        self._record = Record(self.series)
        # (real or expected, lead, without or with weather)
        self._errors = np.multiply.outer([_PRIOR_AGREEMENT, 1], np.full((first.leads, 2), _PRIOR_WEIGHT))
        self._waiting: dict[int, Floats] = {}  # issue time -> (3, lead): summed means and expected errors, the basis

    @property
    def end(self) -> int | None:
        return self.recent.end if len(self.recent) else None

    @property
    def newest_reading(self) -> int | None:
        newest = newest_reading(self.recent, "power")
        return newest[0] if newest else None

    def observe(self, total: Steps) -> None:
        """The sum of the sites' screened power, NaN unless all report, and optionally `held_back`."""
        tail = self.recent if len(self.recent) else total.between(total.start - TAIL, total.start)
        settled = tail.end - REVISION
        known = tail.followed_by(total.between(max(total.start, settled), total.end))
        settling = known.between(settled, total.end - REVISION)
        self._record.settle(settling)
        self._measure_agreement(settling)
        self.recent = known.between(total.end - TAIL, total.end)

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
        outlook = Outlook(issued, model, quantiles, basis, reference, np.zeros(series.leads), last)
        forecast = issue(outlook, series, self._record, typical_order(series.leads, series.step), ())
        self._waiting[issued] = np.array([mean, expected, basis])
        held_back = np.maximum(potential - added[:, STANDARD_LEVELS.index(0.5)], 0)
        return replace(forecast, mean=mean, potential=np.minimum(forecast.median + held_back, series.ceiling))

    def scores(self) -> list[Score]:
        return self._record.scores(self.recent.between(self.recent.end - REVISION, self.recent.end))

    def snapshot(self) -> Snapshot:
        plain = {"recipe": self._recipe(), "errors": self._errors}
        waiting = nest("waiting", {str(issued): sums for issued, sums in self._waiting.items()})
        return plain | waiting | nest("recent", self.recent.snapshot()) | nest("record", self._record.snapshot())

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot["recipe"] != self._recipe():
            raise WindechoError("it was made for other settings: capacity, step or horizon")
        self._errors, self.recent = snapshot["errors"], Steps.restore(unnest("recent", snapshot))
        self._waiting = {int(issued): sums for issued, sums in unnest("waiting", snapshot).items()}
        if self._errors.ndim == 2:  # format 1 had one agreement for both bases
            self._errors = np.stack([self._errors] * 2, axis=-1)
            self._waiting = {issued: np.pad(sums, ((0, 1), (0, 0))) for issued, sums in self._waiting.items()}
        self._record.restore(unnest("record", snapshot))

    def _recipe(self) -> list[float]:
        return [self.series.ceiling, self.series.step, self.series.horizon]

    def _measure_agreement(self, settling: Steps) -> None:
        step, horizon = self.series.step, self.series.horizon
        for time, truth in zip(settling.times.tolist(), settling.column("power").tolist(), strict=True):
            errors = self._errors.copy()
            for issued, sums in self._waiting.items() if not np.isnan(truth) else ():
                if issued <= time < issued + horizon:
                    lead = (time - issued) // step
                    mean, expected, basis = sums[:, lead]
                    newest = np.array([abs(truth - mean), expected]) / self.series.scale
                    errors[:, lead, int(basis)] += (newest - errors[:, lead, int(basis)]) * step / _MEMORY
            self._errors = errors
            self._waiting = {issued: sums for issued, sums in self._waiting.items() if issued + horizon > time + step}


def _basis(members: Sequence[Forecast]) -> Integers:
    """BOTH at the leads where most of the capacity is forecast with weather, else READINGS."""
    informed = np.zeros(len(members[0].mean))
    for member in members:
        if member.basis is not None:
            informed += member.series.ceiling * np.isin(member.basis, (Basis.BOTH, Basis.WEATHER))
    return np.where(informed > sum(member.series.ceiling for member in members) / 2, Basis.BOTH, Basis.READINGS)
