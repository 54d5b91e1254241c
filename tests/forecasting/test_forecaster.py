from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from forecasting.backtest import backtest
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.errors import WindechoError
from forecasting.forecast import Limit
from forecasting.forecaster import Forecaster
from forecasting.issuing.limits import mark_limits
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather
from tests.support.history import FARM, NOW, SERIES, START, band_width, hours, only_power

WEATHER = FARM.weather(START, NOW + 20 * DAY)
SEEDED = settings(max_examples=25, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))


def silence(first, last):
    return Steps(NOW + first * HOUR, NOW + last * HOUR, HOUR)


def assert_sound(forecast):
    values = np.column_stack([*forecast.columns().values(), forecast.reference, forecast.expected_error])
    assert np.isfinite(values).all()
    assert values.min() >= 0
    assert values.max() <= forecast.series.ceiling
    assert (np.diff(forecast.quantiles, axis=1) >= 0).all()
    assert all(0 <= chance <= 1 for chance in forecast.warnings.values())


@pytest.mark.parametrize("series", [SERIES, Series("wind_speed", step=HOUR)])
def test_a_cold_start_gives_wide_ordered_bands_from_the_fallback(series):
    forecaster = Forecaster(series)
    assert forecaster.retrain(silence(-1, 0)).outcome == "too_little_history"
    forecast = forecaster.predict()
    assert forecast.model == "fallback"
    assert_sound(forecast)
    assert band_width(forecast).min() > 0.6 * series.scale


def test_the_fallback_starts_at_the_last_reading_and_widens():
    forecaster = Forecaster(SERIES)
    forecaster.retrain(only_power(hours(-3, 0), [24, 26, 25]))
    forecast = forecaster.predict()
    assert forecast.median[0] == pytest.approx(25, abs=2)
    assert forecast.median[-1] < 16
    assert band_width(forecast)[0] < band_width(forecast)[-1]


def test_after_days_without_readings_the_fallback_stands_in_until_they_return(trained):
    forecaster, models = trained(), []
    for steps in (silence(0, 5 * 24), silence(5 * 24, 6 * 24), silence(6 * 24, 24 * 40), hours(24 * 40, 24 * 40 + 6)):
        forecaster.observe(steps)
        assert_sound(forecast := forecaster.predict())
        models.append(forecast.model)
    assert models == ["echo", "fallback", "fallback", "echo"]
    assert forecast.median[0] == pytest.approx(steps.column("power")[-1], abs=4)


def test_a_missing_step_moves_the_last_forecast_on_by_one_lead(trained):
    forecaster = trained()
    before = forecaster.predict()
    forecaster.observe(silence(0, 1))
    np.testing.assert_allclose(forecaster.predict().quantiles[:-1], before.quantiles[1:], atol=1e-3)


def test_late_and_corrected_readings_count_as_if_they_had_come_on_time(trained):
    punctual, late = trained(), trained()
    punctual.observe(hours(0, 3))
    late.observe(only_power(hours(0, 1), 1.0))
    late.observe(silence(1, 2))
    late.observe(hours(0, 3))
    np.testing.assert_allclose(late.predict().quantiles, punctual.predict().quantiles, atol=1e-4)


@SEEDED
@given(cuts=st.sets(st.integers(1, 71), max_size=8))
def test_readings_in_any_batches_give_the_same_forecast(trained, cuts):
    whole, pieces = trained(), trained()
    whole.observe(hours(0, 72))
    edges = [0, *sorted(cuts), 72]
    for first, last in pairwise(edges):
        pieces.observe(hours(first, last))
    np.testing.assert_allclose(pieces.predict().quantiles, whole.predict().quantiles, atol=1e-3)


@SEEDED
@given(
    rows=st.lists(st.tuples(*[st.floats(-1, 31) | st.floats(width=32)] * 3), min_size=1, max_size=40),
    speed=st.floats(width=32),
    basis=st.sampled_from(["readings", "weather"]),
)
@pytest.mark.filterwarnings("ignore::forecasting.errors.WindechoWarning")
def test_any_readings_and_weather_give_finite_ordered_bounded_quantiles(trained, rows, speed, basis):
    forecaster = trained(basis)
    columns = dict(zip(("power", "wind_speed", "wind_direction"), np.array(rows).T, strict=True))
    forecaster.observe(replace(silence(0, len(rows)), columns=columns))
    assert_sound(forecaster.predict(replace(WEATHER, columns={"wind_speed": np.full(len(WEATHER), speed)})))


def test_a_restart_changes_no_forecast_and_no_score(trained):
    unbroken, restarted = trained("weather"), trained("weather")
    for hour in range(30):
        snapshot, restarted = restarted.snapshot(), Forecaster(SERIES)
        restarted.restore(snapshot)
        for forecaster in (unbroken, restarted):
            forecaster.observe(hours(hour, hour + 1))
        np.testing.assert_array_equal(restarted.predict(WEATHER).quantiles, unbroken.predict(WEATHER).quantiles)
    assert restarted.scores() == unbroken.scores() != []


def test_a_snapshot_for_other_settings_is_refused_by_name(trained):
    with pytest.raises(WindechoError, match="other settings: capacity"):
        trained(series=replace(SERIES, capacity=31.0))


def test_nothing_known_after_the_issue_time_changes_a_forecast():
    steps, cut = FARM.steps(NOW - 25 * DAY, NOW + 2 * DAY, HOUR), NOW + 6 * HOUR  # after a night's retraining
    other_steps = steps.between(steps.start, cut).followed_by(only_power(hours(6, 48), 2.0))
    later = WEATHER.issued > cut
    other_weather = replace(WEATHER, columns={n: np.where(later, 20.0, v) for n, v in WEATHER.columns.items()})
    true, other = (
        list(backtest(Forecaster(SERIES), *inputs, NOW, cut + 6 * HOUR))
        for inputs in ((steps, WEATHER), (other_steps, other_weather))
    )
    assert true[6].issued == cut
    assert true[6].model == "echo+weather"
    for ours, theirs in zip(true[:7], other[:7], strict=True):
        np.testing.assert_array_equal(ours.quantiles, theirs.quantiles)
    assert not np.allclose(true[-1].median, other[-1].median, atol=1)


def mean_error_and_coverage(forecaster, weather, readings=hours):
    errors, inside = [], []
    for hour in range(0, 15 * 24, 6):
        forecaster.observe(readings(hour, hour + 6))
        forecast, truth = forecaster.predict(weather), hours(hour + 6, hour + 30).column("power")
        errors.append(np.abs(forecast.median - truth))
        inside.append((truth >= forecast.quantile(0.025) - 1e-6) & (truth <= forecast.quantile(0.975) + 1e-6))
    return np.mean(errors), np.mean(inside), forecast.model


def test_weather_cuts_the_error_even_when_the_readings_have_stopped(trained):
    without, _, _ = mean_error_and_coverage(trained(), None)
    for readings, name in ((hours, "echo+weather"), (silence, "echo+weather-only")):
        error, coverage, model = mean_error_and_coverage(trained("weather"), WEATHER, readings)
        assert (model, error < 0.6 * without, 0.87 < coverage <= 1) == (name, True, True)


def test_past_the_end_of_a_run_the_forecast_fades_to_the_readings_alone(trained):
    forecaster = trained("weather")
    full, alone = forecaster.predict(WEATHER), forecaster.predict()
    short = forecaster.predict(WEATHER.where(WEATHER.times < NOW + 8 * HOUR))
    assert (alone.model, short.model) == ("echo", "echo+weather")
    np.testing.assert_allclose(short.quantiles[:3], full.quantiles[:3], atol=1.5)
    np.testing.assert_allclose(short.quantiles[20:], alone.quantiles[20:], atol=1e-3)
    assert band_width(short)[20:].mean() > 1.2 * band_width(full)[20:].mean()
    assert np.abs(np.diff(short.median[6:])).max() < 0.15 * SERIES.ceiling


def test_weather_that_does_not_help_gets_no_weight():
    elsewhere = replace(FARM, seed=7).weather(START, NOW + DAY)
    misled, plain = Forecaster(SERIES), Forecaster(SERIES)
    misled.retrain(hours(-60 * 24, 0), elsewhere)
    plain.retrain(hours(-60 * 24, 0))
    assert misled.predict(elsewhere).model == "echo"
    np.testing.assert_array_equal(misled.predict(elsewhere).quantiles, plain.predict().quantiles)


def test_bands_are_narrow_in_a_calm_and_wide_on_the_steep_part(trained):
    def widths(speed):
        columns = WEATHER.columns | {"wind_speed": np.full(len(WEATHER), speed)}
        return band_width(trained("weather").predict(replace(WEATHER, columns=columns)))[12:].mean()

    assert widths(2.0) < 0.5 * widths(8.0)


def test_a_neighbour_upwind_sharpens_the_next_hours():
    steps = only_power(hours(-60 * 24, 72), hours(-60 * 24, 72).column("power"))
    upwind = only_power(steps, hours(-60 * 24 + 2, 74).column("power"))  # sees the same wind two hours sooner

    def second_lead_error(inputs):
        forecasts = list(backtest(Forecaster(SERIES), inputs, None, NOW, NOW + 47 * HOUR))
        return np.abs([f.median[1] for f in forecasts] - hours(1, 49).column("power")).mean()

    assert second_lead_error(steps.with_neighbour("upwind", upwind)) < 0.6 * second_lead_error(steps)


def test_a_site_can_use_a_neighbours_weather_for_its_own():
    borrowed = Weather().with_neighbour("next door", WEATHER)
    forecaster = Forecaster(SERIES)
    forecaster.retrain(hours(-30 * 24, 0), borrowed)
    assert forecaster.predict(borrowed).model == "echo+weather"


def test_any_quantile_levels_lie_in_order_between_the_standard_ones(trained):
    levels = (0.0001, *np.arange(1, 100) / 100, 0.9999)
    plain, detailed = trained().predict(), trained(series=replace(SERIES, levels=levels)).predict()
    assert_sound(detailed)
    np.testing.assert_allclose(detailed.quantile(0.9), plain.quantile(0.9))
    percentiles = np.column_stack([detailed.quantile(level / 100) for level in range(1, 100)])
    np.testing.assert_allclose(percentiles.mean(axis=1), plain.mean, atol=0.15)


def test_a_planned_limit_caps_the_forecast_and_leaves_the_potential(trained):
    free = trained().predict()
    capped = trained().predict(limits=[Limit(NOW + 2 * HOUR, NOW + 4 * HOUR + 30 * MINUTE, 0.0)])
    assert (capped.quantiles[2:4] == 0).all()
    assert (capped.mean[2:4] == 0).all()
    np.testing.assert_allclose(capped.quantiles[4], free.quantiles[4] / 2)
    np.testing.assert_array_equal(capped.quantiles[5:], free.quantiles[5:])
    np.testing.assert_array_equal(capped.potential, free.median)


@pytest.mark.parametrize(("step", "horizon"), [(10 * MINUTE, 120 * HOUR), (HOUR, HOUR)])
def test_the_finest_longest_and_the_shortest_series_train_with_weather(step, horizon):
    forecaster = Forecaster(replace(SERIES, step=step, horizon=horizon))
    assert forecaster.retrain(FARM.steps(NOW - 21 * DAY, NOW, step), WEATHER).outcome == "accepted"
    forecast = forecaster.predict(WEATHER)
    assert_sound(forecast)
    assert len(forecast.median) == horizon // step
    assert forecast.median[0] == pytest.approx(FARM.steps(NOW, NOW + step, step).column("power")[0], abs=4)


@pytest.mark.parametrize("power", [0.0, 3.0])
def test_a_curtailment_goes_on_unless_it_was_planned_to_end(trained, power):
    planned = [Limit(NOW, NOW + 2 * HOUR, power)]
    forecaster = trained()
    forecaster.observe(mark_limits(only_power(hours(0, 2), power), planned, forecaster.series))
    ordered, ended = forecaster.predict(), forecaster.predict(limits=planned)
    assert ordered.quantiles[0].max() == power
    assert ordered.median[1] == power < ordered.quantiles[1].max()
    assert ended.median[0] == ended.potential[0] > 4


def test_while_turbines_stand_the_potential_lies_above_the_forecast():
    steps = hours(-60 * 24, 0)
    standing = (steps.times - NOW + 3 * HOUR) // (12 * HOUR) % 10 == 0  # half a day in five, and the last three hours
    running = np.where(standing, 5.0, 10.0)
    columns = {"power": np.maximum(steps.column("power"), 9) * running / 10, "turbines_running": running}
    forecaster = Forecaster(SERIES)
    forecaster.retrain(replace(steps, columns=columns))
    forecast, last = forecaster.predict(), columns["power"][-1]
    assert forecast.median[0] == pytest.approx(last, rel=0.3)
    assert forecast.potential[0] == pytest.approx(2 * last, rel=0.3)


def test_a_snapshot_outlives_a_new_option_but_not_other_random_numbers(trained):
    snapshot, restored = trained().snapshot(), Forecaster(SERIES)
    options = dict(snapshot["recipe"]["options"])
    del options["lags"]
    restored.restore(snapshot | {"recipe": snapshot["recipe"] | {"options": options}})
    np.testing.assert_array_equal(restored.predict().quantiles, trained().predict().quantiles)
    with pytest.raises(WindechoError, match="other random numbers"):
        restored.restore(snapshot | {"recipe": snapshot["recipe"] | {"draws": [0.1, 0.2, 0.3, 0.4]}})
