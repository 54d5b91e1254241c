"""Drawn mixes of stops, gaps, delays, limits and row lengths, from a logger's rows to the forecasts."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st

from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.forecast import Limit
from forecasting.forecaster import Forecaster
from forecasting.issuing.limits import mark_limits
from forecasting.readings import Layout, Readings, to_grid
from forecasting.series import Series
from forecasting.simulation import SimulatedFarm
from tests.support.history import NOW

FARM, SPAN = SimulatedFarm(capacity=30.0, mean_speed=9.0), 10 * HOUR
SMALL = {"weather_neurons": 30, "ensemble": 1}
WEATHER = FARM.weather(NOW - 20 * DAY, NOW + DAY)


def spells(*extra):
    """Each is a start and an end, at any minute, and the extra values."""
    drawn = st.tuples(st.integers(0, SPAN // MINUTE), st.integers(1, 8 * 60), *extra)
    return drawn.map(lambda d: (NOW + d[0] * MINUTE, NOW + (d[0] + d[1]) * MINUTE, *d[2:]))


@dataclass
class Day:
    step: int
    row: int
    delay: int
    sensors: frozenset
    weather: bool
    stop: tuple
    gaps: list
    limits: list

    @property
    def series(self):
        return Series(capacity=30.0, step=self.step, horizon=6 * HOUR)

    def rows(self):
        steps = FARM.steps(NOW - DAY, NOW + SPAN, self.row)
        times, ends, columns = steps.times, steps.times + self.row, with_sensors(steps, self.sensors).columns
        for start, end, power in [*self.limits, (*self.stop, 0)]:
            share = np.clip((np.minimum(ends, end) - np.maximum(times, start)) / self.row, 0, 1)
            columns["power"] += share * (np.minimum(columns["power"], power) - columns["power"])
        if "turbines_running" in columns:
            columns["turbines_running"] *= 1 - share
        for start, end, names in self.gaps:
            for name in names & {*columns}:
                columns[name][(times < end) & (ends > start)] = np.nan
        return Readings(times, columns)

    def forecasts(self, rows):
        """Each with the steps that it saw."""
        forecaster, limits = Forecaster(self.series, options=SMALL), [Limit(*limit) for limit in self.limits]
        forecaster.restore(trained(self.series, self.sensors))
        steps = to_grid(rows, Layout(self.step, 30.0, interval=self.row), NOW - DAY, NOW + SPAN)
        for issued in range(NOW + self.step, NOW + SPAN + 1, self.step):
            forecaster.observe(known := mark_limits(steps.known_at(issued, self.delay), limits, self.series))
            yield forecaster.predict(WEATHER if self.weather else None, limits), known


def with_sensors(steps, sensors):
    columns = steps.columns | {"turbines_running": np.full(len(steps), 10.0)}
    return replace(steps, columns={name: columns[name] for name in ("power", *sensors)})


@cache
def trained(series, sensors):
    forecaster = Forecaster(series, options=SMALL)
    forecaster.retrain(with_sensors(FARM.steps(NOW - 20 * DAY, NOW, series.step), sensors), WEATHER)
    return forecaster.snapshot()


SENSORS = ("wind_speed", "turbines_running")
DAYS = st.builds(
    Day,
    step=st.sampled_from([15 * MINUTE, HOUR]),
    row=st.sampled_from([minutes * MINUTE for minutes in (5, 10, 15, 20, 60)]),
    delay=st.sampled_from([0, 0, HOUR, 4 * HOUR]),
    sensors=st.frozensets(st.sampled_from(SENSORS)),
    weather=st.booleans(),
    stop=spells(),
    gaps=st.lists(spells(st.frozensets(st.sampled_from(["power", *SENSORS]), min_size=1)), max_size=2),
    limits=st.lists(spells(st.sampled_from([0.0, 5.0, 12.5])), max_size=2),
)


@settings(max_examples=100, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(day=DAYS, cut=st.integers(0, SPAN // MINUTE))
def test_no_later_row_counts_no_band_passes_a_cap_and_no_stopped_farm_runs(day, cut):
    rows = day.rows()
    issued = list(day.forecasts(rows))

    later = rows.times + day.row + day.delay > NOW + cut * MINUTE
    other = replace(rows, columns={name: np.where(later, 7.0, values) for name, values in rows.columns.items()})
    for (ours, _), (theirs, _) in zip(issued[: cut * MINUTE // day.step], day.forecasts(other), strict=False):
        np.testing.assert_array_equal(ours.quantiles, theirs.quantiles)

    for forecast, known in issued:
        minutes = forecast.times[:, None] + np.arange(0, day.step, MINUTE)
        caps = np.full(minutes.shape, 30.0)
        for start, end, power in day.limits:
            caps = np.where((minutes >= start) & (minutes < end), np.minimum(caps, power), caps)
        assert (np.maximum(forecast.quantiles.max(axis=1), forecast.mean) <= caps.mean(axis=1) + 1e-6).all()

        # It stood in the step that has just ended, or has been seen to stand for as long as its readings are late.
        seen = forecast.issued - day.delay
        watched = known.between(seen - day.step - day.delay, seen)
        planned = any(power == 0 and start < seen and end > watched.start for start, end, power in day.limits)
        if watched.start >= NOW and (watched.column("power") == 0).all() and not planned:
            event("a stopped farm")
            assert forecast.median[0] <= 0.03 * 30
