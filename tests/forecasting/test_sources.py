"""Several sources, an outside forecast, and weather from the first day, on a simulated farm."""

from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.readings.feeds import feeds
from forecasting.steps import Steps
from forecasting.weather import Weather
from tests.support.history import FARM, NOW, SERIES, START, band_width

SMALL = {"neurons": 20, "weather_neurons": 40, "ensemble": 1}
END = NOW + 8 * DAY
TRUTH = FARM.steps(START, END + 3 * DAY, HOUR)
WEATHER = FARM.weather(START, END)


def with_speeds(speeds, column="wind_speed"):
    return replace(WEATHER, columns={column: speeds, "wind_direction": WEATHER.column("wind_direction")})


def scaled(factor, column="wind_speed"):
    return with_speeds(WEATHER.column("wind_speed") * factor, column)


def noise():
    return replace(WEATHER, columns=replace(FARM, seed=9).weather(START, END).columns).named("noise")


def vendor(megawatts=30):
    """It knows the farm's output to within a twentieth of its capacity."""
    shares = TRUTH.column("power")[(WEATHER.times - START) // HOUR] / 30
    shares = np.clip(shares + np.random.default_rng(0).normal(0, 0.05, len(shares)), 0, 1)
    return replace(WEATHER, columns={"power": megawatts * shares}).named("vendor")


def since(weather, time):
    return weather.where(weather.issued >= time)


def until(weather, time):
    return weather.where(weather.issued < time)


def trained(weather, days=60, series=SERIES, steps=TRUTH):
    forecaster = Forecaster(series, options=SMALL)
    forecaster.retrain(steps.between(NOW - days * DAY, NOW), weather)
    return forecaster


def week(forecaster, weather, steps=TRUTH):
    """Its forecasts, two a day, without another training."""
    copy, forecasts = Forecaster(forecaster.series, options=SMALL), []
    copy.restore(forecaster.snapshot())
    for issued in range(NOW + 12 * HOUR, END, 12 * HOUR):
        copy.observe(steps.between(issued - 12 * HOUR, issued))
        forecasts.append(copy.predict(weather))
    return forecasts


def misses(forecasts, steps=TRUTH):
    """Median less reading, as shares of 30 MW."""
    return np.array([f.median - steps.between(f.issued, f.issued + DAY).column("power") for f in forecasts]) / 30


def error(forecasts, steps=TRUTH):
    return np.abs(misses(forecasts, steps)).mean()


def coverage(forecasts):
    truth = np.array([TRUTH.between(f.issued, f.issued + DAY).column("power") for f in forecasts])
    low, high = (np.array([f.quantile(level) for f in forecasts]) for level in (0.025, 0.975))
    return np.mean((truth >= low - 1e-6) & (truth <= high + 1e-6))


@pytest.fixture(scope="module")
def grown():
    return trained(WEATHER)


@pytest.fixture(scope="module")
def usual(grown):
    return error(week(grown, WEATHER))


@pytest.fixture(scope="module")
def with_vendor():
    return trained(Weather.join([WEATHER, vendor(), noise()]))


@pytest.mark.parametrize(("days", "most"), [(0, 2), (3, 1.6)])
def test_a_new_farm_uses_its_weather_from_the_first_day(usual, days, most):
    weather = since(WEATHER, NOW - days * DAY)
    forecasts = week(trained(weather, days), weather)
    assert {forecast.model for forecast in forecasts} == {"fallback+weather"}
    assert forecasts[0].source_weights == {"weather": 1}
    assert error(forecasts) < min(most * usual, 0.6 * error(week(trained(None, days), None)))
    assert coverage(forecasts) > 0.92


def test_a_grown_farm_uses_its_first_weather_on_the_day_that_it_comes(usual):
    forecasts = week(trained(None), since(WEATHER, NOW))
    assert forecasts[0].model == "echo+weather"
    assert error(forecasts) < 2 * usual


def test_a_turbines_own_curve_is_where_a_new_farm_starts():
    def half_way(curve):
        forecaster = Forecaster(replace(SERIES, power_curve=curve))
        forecaster.observe(Steps(NOW - HOUR, NOW, HOUR))
        times = NOW + HOUR * np.arange(24)
        ramp = Weather(np.full(24, NOW), times, {"wind_speed": np.linspace(3, 14.5, 24)})
        return ramp.column("wind_speed")[np.argmax(forecaster.predict(ramp).median > 13.5)]

    assert half_way(((3, 0), (9, 2000), (25, 2000))) == pytest.approx(6, abs=0.6)
    assert half_way(((5, 0), (10, 1000), (15, 2000), (25, 2000))) == pytest.approx(10, abs=0.6)


def test_a_better_outside_forecast_gets_most_of_the_weight_and_noise_none(with_vendor, usual):
    forecasts = week(with_vendor, Weather.join([WEATHER, vendor(), noise()]))
    assert forecasts[0].source_weights["vendor"] > 0.7
    assert forecasts[0].source_weights["noise"] < 0.05
    assert error(forecasts) < 0.6 * usual


def test_when_the_best_source_stops_the_other_carries_on_with_bands_to_match(with_vendor, usual):
    both, one = (week(with_vendor, weather) for weather in (Weather.join([WEATHER, vendor()]), WEATHER))
    assert error(one) < 1.15 * usual
    assert np.mean([band_width(f) for f in one]) > 1.4 * np.mean([band_width(f) for f in both])
    assert coverage(one) > 0.88


def test_when_only_noise_is_left_the_forecast_is_that_of_the_readings(with_vendor):
    left, without = week(with_vendor, noise()), week(with_vendor, None)
    assert error(left) < 1.05 * error(without)
    assert coverage(left) > coverage(without) - 0.03


@pytest.mark.parametrize(
    "other", [noise(), WEATHER.named("copy"), scaled(3.6).named("in-kmh")], ids=["noise", "a copy", "km/h"]
)
def test_a_source_without_a_record_does_not_spoil_a_proven_one(grown, usual, other):
    assert error(week(grown, Weather.join([WEATHER, since(other, NOW)]))) < 1.02 * usual


def test_a_new_source_earns_its_weight_within_days():
    weather = Weather.join([WEATHER, since(vendor(), NOW - 7 * DAY)])
    assert trained(weather).predict(weather).source_weights["vendor"] > 0.5


@pytest.mark.parametrize(
    ("live", "days"),
    [(scaled(1.5).named("live"), 4), (scaled(1.5, "wind_speed_100m"), 4), (scaled(1.5), 21)],
    ids=["another source", "another column", "unannounced"],
)
def test_runs_that_follow_an_archive_of_other_speeds_lose_their_bias(usual, live, days):
    weather = Weather.join([until(WEATHER, NOW - days * DAY), since(live, NOW - days * DAY)])
    forecasts = week(trained(weather), weather)
    assert forecasts[-1].model == "echo+weather"
    assert abs(misses(forecasts).mean()) < 0.05
    assert error(forecasts) < 1.6 * usual


@pytest.mark.parametrize("stuck_at", [0, 12])
def test_weather_that_sticks_at_one_speed_is_left_out(stuck_at):
    forecaster = trained(Weather.join([WEATHER, WEATHER.named("other")]), days=10)
    stuck = with_speeds(np.full(len(WEATHER), float(stuck_at))).named("other")
    forecasts = week(forecaster, Weather.join([WEATHER, stuck]))
    assert forecasts[0].source_weights == {"other": 0, "weather": pytest.approx(1)}
    assert error(forecasts) == pytest.approx(error(week(forecaster, WEATHER)), rel=0.01)


def test_an_outside_forecast_of_zeros_may_know_of_an_outage_but_the_band_allows_for_the_wind(with_vendor):
    zeros = replace(vendor(), columns={"power": np.zeros(len(WEATHER))})
    told, untold = (week(with_vendor, weather) for weather in (Weather.join([WEATHER, zeros]), WEATHER))
    usual_output = np.mean([f.median[12:] for f in untold])
    assert np.mean([f.median[12:] for f in told]) < 0.3 * usual_output
    assert np.mean([f.quantile(0.975)[12:] for f in told]) > 0.9 * usual_output


def test_a_lone_source_of_zeros_is_not_believed():
    assert trained(scaled(0), days=1).predict(scaled(0)).model == "fallback"


def test_where_the_sources_contradict_each_other_the_band_is_wide():
    forecaster = trained(Weather.join([WEATHER, WEATHER.named("other")]), days=10)
    agreeing, at_odds = (week(forecaster, Weather.join([WEATHER, scaled(k).named("other")])) for k in (1, 0.3))
    assert np.mean([band_width(f) for f in at_odds]) > 1.2 * np.mean([band_width(f) for f in agreeing])


@pytest.mark.parametrize("hours", [2, 6, 24])
def test_a_few_hours_of_readings_do_not_put_good_weather_out_of_use(hours):
    for end in range(START + 2 * DAY, START + 22 * DAY, 2 * DAY):
        forecaster, weather = Forecaster(SERIES), WEATHER.known_at(end, end - 2 * DAY)
        forecaster.retrain(TRUTH.between(end - hours * HOUR, end), weather)
        assert forecaster.predict(weather).model == "fallback+weather"


def test_a_stop_that_nobody_entered_is_not_held_against_the_weather():
    stopped = (TRUTH.times >= NOW - 4 * DAY) & (TRUTH.times < NOW - DAY)
    steps = replace(TRUTH, columns={"power": TRUTH.column("power") * ~stopped})
    after, without = (week(trained(WEATHER, 8, steps=each), WEATHER) for each in (steps, TRUTH))
    assert misses(after).mean() == pytest.approx(misses(without).mean(), abs=0.03)


def test_months_without_readings_do_not_make_it_forget_a_sources_curve():
    later = NOW + 160 * DAY
    weather = Weather.join([WEATHER, FARM.weather(later - DAY, later + HOUR)])
    weather = replace(weather, columns=weather.columns | {"wind_speed": weather.column("wind_speed") / 2})
    forecaster = Forecaster(SERIES, options=SMALL)
    forecaster.retrain(TRUTH.between(START, NOW).between(START, later), weather)
    assert error([forecaster.predict(weather)], FARM.steps(later, later + DAY, HOUR)) < 0.15


def test_trainings_go_on_while_the_weather_comes_and_the_readings_do_not():
    forecaster = trained(WEATHER, days=25)
    for day in (2, 3, 4):
        history = TRUTH.between(NOW - 25 * DAY, NOW).between(NOW - 25 * DAY, NOW + day * DAY)
        assert forecaster.retrain(history, WEATHER).outcome == "accepted"
    assert error([forecaster.predict(WEATHER)]) < 0.15


@pytest.mark.filterwarnings("ignore:.*If it is in km/h")
def test_speeds_in_km_h_are_found_out_within_days(usual):
    weather = since(scaled(3.6), NOW - 4 * DAY)
    assert error(week(trained(weather, days=4), weather)) < 1.7 * usual


def test_an_outside_row_of_three_hours_holds_until_the_next():
    outside = Weather(np.zeros(3, int), np.array([0, 3, 6]) * HOUR, {"power": np.array([3.0, 15, 30])})
    (feed,) = feeds(outside, SERIES).values()
    assert feed.runs.times.tolist() == [*range(0, 9 * HOUR, HOUR)]
    assert feed.runs.column("power").tolist() == [0.1] * 3 + [0.5] * 3 + [1] * 3


def test_an_outside_forecast_is_a_share_of_the_capacity_of_its_day():
    series = replace(SERIES, capacity=15.0, capacity_from=((NOW - 5 * DAY, 30.0),))
    steps = replace(TRUTH, columns={"power": TRUTH.column("power") * series.capacity_at(TRUTH.times) / 30})
    weather = vendor(series.capacity_at(WEATHER.times))
    assert error(week(trained(weather, 10, series, steps), weather)) < 0.07


def test_an_outside_power_forecast_says_nothing_of_the_wind_speed():
    series = replace(SERIES, target="wind_speed")
    assert trained(vendor(), 3, series).predict(vendor()).model == "fallback"
    forecast = trained(WEATHER, 3, series).predict(WEATHER)
    assert forecast.median == pytest.approx(TRUTH.between(NOW, NOW + DAY).column("wind_speed"), abs=2.5)


def test_cold_air_gives_more_power():
    def median(celsius):
        forecaster, times = Forecaster(SERIES), NOW + HOUR * np.arange(24)
        forecaster.observe(Steps(NOW - HOUR, NOW, HOUR))
        columns = {"wind_speed": np.full(24, 7.5), "temperature": np.full(24, float(celsius))}
        return forecaster.predict(Weather(np.full(24, NOW), times, columns)).median[12]

    assert 1.1 < median(-15) / median(30) < 1.35  # it is 17% denser


def test_a_farm_that_loses_output_in_damp_air_is_forecast_so():
    damp = (np.random.default_rng(0).random(len(TRUTH) // 6) < 0.3).repeat(6)
    steps = replace(TRUTH, columns={"power": TRUTH.column("power") * np.where(damp, 0.5, 1)})
    humidity = {"humidity": np.where(damp, 98.0, 60.0)[(WEATHER.times - START) // HOUR]}
    told, untold = (
        error(week(trained(weather, steps=steps), weather, steps), steps)
        for weather in (replace(WEATHER, columns=WEATHER.columns | humidity), WEATHER)
    )
    assert told < 0.85 * untold


def test_a_steady_loss_of_the_last_days_is_expected_to_go_on():
    steps = replace(TRUTH, columns={"power": TRUTH.column("power") * np.where(TRUTH.times < NOW - 10 * DAY, 1, 0.75)})
    later = misses(week(trained(WEATHER, steps=steps), WEATHER, steps)[:4], steps)[:, 12:]
    lost = TRUTH.between(NOW + DAY, NOW + 3 * DAY).column("power").mean() / 30 / 4
    assert later.mean() < 0.75 * lost


def test_leads_that_the_archive_never_reached_get_wider_bands():
    series, live = replace(SERIES, horizon=96 * HOUR), replace(FARM, run_length=96 * HOUR).weather(NOW - DAY, END)
    forecaster = trained(WEATHER.where(WEATHER.times < WEATHER.issued + DAY), series=series)
    widths = (
        np.array([band_width(forecast) for forecast in week(forecaster, live)]).reshape(-1, 4, 24).mean(axis=(0, 2))
    )
    assert widths[3] > 1.3 * widths[0]


def test_the_fallbacks_band_holds_a_calm():
    calms = replace(TRUTH, columns={"power": np.maximum(TRUTH.column("power") - 3, 0)})
    forecast = trained(None, days=12, steps=calms).predict()
    assert forecast.quantile(0.025)[-1] == 0
