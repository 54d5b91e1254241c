"""Brings the hazards into one forecast. Each takes its share of what those before have left: none counts twice."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import HOUR
from forecasting.forecast import Limit
from forecasting.hazards.hindrance import Hindrance
from forecasting.hazards.icing import IcingRecord
from forecasting.hazards.record import HazardRecord
from forecasting.hazards.runs.rulings import Doubt
from forecasting.hazards.storms import STOPPED, StormRecord
from forecasting.hazards.turbines import usual_availability
from forecasting.incidents import Incident, IncidentKind
from forecasting.issuing.limits import planned_share
from forecasting.issuing.stops import Stop
from forecasting.models.base import LEVELS, STALE
from forecasting.models.quantiles import even_draws, uncross
from forecasting.readings.feeds import kind
from forecasting.readings.screened import Reading, ScreenedSteps, StepState
from forecasting.scoring.calibration import Basis
from forecasting.series import Series
from forecasting.site_state import SiteState
from forecasting.weather import Weather

_WIDENING = 0.7  # of the way out to the climate's quantiles, for a forecast that rests on an unusual run alone
_WEIGHTY = 0.1  # a source's weight from which an unusual run is worth a word
_STORM_WARNING = 0.1  # a chance of shutdown: from here on, the 80% band reaches zero
_ICE_BUILDS_IN = 3 * HOUR


class Situation(NamedTuple):
    """Values are at the farm's first size."""

    series: Series
    now: SiteState
    last: Reading
    recent: ScreenedSteps  # up to the issue time
    weather: Weather  # without the runs that are set aside
    limits: Sequence[Limit]
    usual_delay: int
    source_weights: Mapping[str, float]

    @property
    def starts(self) -> Integers:
        return self.recent.end + self.series.step * np.arange(self.series.leads)


class BadDay:
    """Gathers the parts of a RawForecast. On an ordinary day, it leaves the quantiles as they are."""

    def __init__(self, situation: Situation, quantiles: Floats) -> None:
        self._at, self.quantiles = situation, quantiles
        self.source_weights = dict(situation.source_weights)
        self.hindrances: list[tuple[Basis, Hindrance]] = []
        self.incidents: list[Incident] = []
        self.available: Floats | None = None
        self.above_cut_out: Floats | None = None
        self.share_now = 1.0  # of the turbines, that did not stand in the last reading without being entered

    def doubt(self, doubts: Sequence[Doubt], climate: Callable[[], Floats]) -> None:
        weights, unusual = self._at.source_weights, 0.0
        for doubt in doubts:
            weight = weights.get(doubt.source, 0.0) if weights else 1.0
            if doubt.is_aside or weight >= _WEIGHTY:
                what: IncidentKind = "run_set_aside" if doubt.is_aside else "run_unusual"
                self.incidents.append(Incident(what, doubt.issued, value=doubt.ratio, names=(doubt.source,)))
                unusual += weight * (not doubt.is_aside)
            if weights:
                self.source_weights.setdefault(doubt.source, 0.0)
        if unusual:
            own, outward = uncross(self.quantiles, self._at.series.ceiling), np.sign(LEVELS - 0.5)
            self.quantiles = own + _WIDENING * min(unusual, 1) * outward * np.maximum(outward * (climate() - own), 0)

    def weigh(self, hazards: HazardRecord, stop: Stop | None, is_learned: bool) -> None:
        """If the stop `is_learned`, the quantiles allow for it already."""
        at = self._at
        if at.series.target != "power":
            return
        if since := at.now.wrong_unit_since:
            self.incidents.append(Incident("power_unit", since))
        if self._storm(hazards.storms, stands=bool(at.now.standstill)):
            stop = None  # it ends with the storm
        lasting = (
            Hindrance(stop.lasts(at.series, at.recent.end, at.usual_delay), stop.share, stop.limit) if stop else None
        )
        if stop and lasting and stop.start < stop.end and stop.limit == np.inf and not at.now.ice.since:
            self.available = lasting.likely_share
        if lasting := self._ice(hazards.icing, None if is_learned else lasting):
            self.hindrances.append((Basis.HELD_BACK, lasting))
        self._turbines(hazards.new_stops)

    def _storm(self, record: StormRecord, stands: bool) -> bool:
        """True if the farm stands for it now."""
        at = self._at
        if not (risk := record.risk(at.series, at.weather, at.recent, at.source_weights, stands)):
            has_wind = "wind_speed" in at.recent.columns or any(kind(n) == "wind_speed" for n in at.weather.columns)
            self.above_cut_out = np.zeros(at.series.leads) if has_wind else None
            return False
        # The model may have learned some of it from the farm's storms, or see it in the last reading.
        draws = even_draws(uncross(self.quantiles, at.series.ceiling), at.series.ceiling)
        known = (draws < STOPPED * at.series.ceiling / 2).mean(axis=1)
        added = np.maximum(risk.shutdown - known, 0) / np.maximum(1 - known, 1e-9)
        self.hindrances.append((Basis.STORM, Hindrance(added)))
        self.above_cut_out = risk.above_cut_out
        if (warned := risk.shutdown >= _STORM_WARNING).any():
            self.incidents.append(
                Incident("storm", *self._period(warned), float(risk.shutdown.max()), float(risk.speed[warned].max()))
            )
        return risk.is_on

    def _ice(self, record: IcingRecord, stop: Hindrance | None) -> Hindrance | None:
        """Gives the stop, which lasts the longer if it is for ice and more is on the way."""
        at, since = self._at, self._at.now.ice.since
        if is_iced := bool(
            since and at.last.state == StepState.UNAVAILABLE and at.recent.end - at.last.end <= at.usual_delay + STALE
        ):
            lost = 1 - at.last.value / at.now.origin.potential if at.now.origin and at.now.origin.potential else 1.0
            self.incidents.append(Incident("ice", since or 0, share=max(lost, 0)))
        if not (risk := record.risk(at.series, at.weather, at.recent.end)):
            return stop
        chance, loss = record.chance * risk.exposed, record.chance * (1 - record.share)
        self.incidents.append(Incident("ice_likely", *self._period(risk.exposed), loss, risk.lowest_temperature))
        if is_iced and stop:
            return stop._replace(chance=np.maximum(stop.chance, chance))
        if record.chance:
            builds = -np.expm1((at.recent.end - at.starts - at.series.step) / _ICE_BUILDS_IN)
            self.hindrances.append((Basis.ICE, Hindrance(chance * builds, record.share)))
        return stop

    def _turbines(self, new_stops: Floats | None) -> None:
        at, step = self._at, self._at.series.step
        if not (turbines := at.now.turbines).count:
            return
        if new_stops is not None:
            left = usual_availability(new_stops, at.last.end, at.starts, step)[:, None]
            # Rare stops fall on the low quantiles, and regular ones on all.
            self.quantiles = self.quantiles * left ** (1 + left**20 * (1 - 2 * LEVELS))
        entered = float(1 - planned_share(np.array([at.last.end - step]), step, at.limits)[0])
        found, planned = turbines.incidents(entered), 1 - planned_share(at.starts, step, at.limits)
        self.incidents += found
        if hindrance := turbines.hindrance(at.last.end, at.starts + step / 2, entered, planned):
            self.hindrances.append((Basis.HELD_BACK, hindrance))
            self.available = hindrance.likely_share * (1 if self.available is None else self.available)
            self.share_now = 1 - found[0].share

    def _period(self, leads: Mask) -> tuple[int, int]:
        starts = self._at.starts[leads]
        return int(starts[0]), int(starts[-1]) + self._at.series.step
