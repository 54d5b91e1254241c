import numpy as np
import pytest
from numpy.testing import assert_allclose

from forecasting.durations import DAY, HOUR, MINUTE, format_time, parse_time

ISSUED = parse_time("2024-05-20T06:00")
TIMES = ISSUED + 18 * HOUR + 15 * MINUTE * np.arange(4)
POWER = [6, 12, 18, 27]


def rows(form, times=TIMES, power=POWER):
    for time, mw in zip(times.tolist(), power, strict=True):
        start, end, local = (format_time(time + shift)[:16] for shift in (0, 15 * MINUTE, 2 * HOUR))
        numbers = {"mw": mw, "kw": 1000 * mw, "mwh": mw / 4, "pct": mw / 0.3, "pu": mw / 30}
        yield form.format(run="2024-05-20 06:00", start=start, end=end, local=local, m=(time - ISSUED) // 60, **numbers)


def assert_read(outside):
    assert outside.times.tolist() == TIMES.tolist() and set(outside.issued) == {ISSUED}
    assert_allclose(outside.columns["power"], POWER)


@pytest.mark.parametrize(
    ("header", "form", "flags"),
    [
        ("issued,time,power", "{run},{start},{mw}", ""),
        ("Run,Valid time,Forecast (kW)", "{run},{start},{kw}", ""),
        ("issued,time,Energy (MWh)", "{run},{start},{mwh}", ""),
        ("issued,Interval end,Prognose [MWh]", "{run},{end},{mwh}", ""),
        ("issued,time,Forecast (%)", "{run},{start},{pct}", ""),
        ("issued,time,P10,P50,P90", "{run},{start},0,{mw},30", ""),
        ("issued,time,Actual power,Power forecast,Wind speed forecast", "{run},{start},1,{mw},7", ""),
        ("issued,time,North Hill", "{run},{start},{mw}", ""),
        ("Created at,Delivery start,Delivery end,MW", "{run},{start},{end},{mw}", ""),
        ("issued,lead (min),power", "{run},{m},{mw}", ""),
        ("issued,time,power", "{run},{end},{mw}", "--outside-stamps end"),
        ("issued,time,power", "{run},{start},{mw}", "--stamps end --unit power=kW"),
        ("issued,time,power", "{run},{start},{pu}", "--unit outside.power=kW --unit acme.power=pu"),
        ("issued,time,power", "{run}Z,{local},{mw}", "--timezone Asia/Tokyo --outside-timezone acme=Europe/Berlin"),
    ],
)
def test_forms_give_megawatts_at_each_intervals_start(file, header, form, flags):
    assert_read(file.write(header, *rows(form)).outside(flags))


@pytest.mark.parametrize(
    ("header", "form", "cause", "advice"),
    [
        ("issued,time,power", "{run},{start},{kw}", "more than the capacity of 30 MW", "--unit acme.power=kW"),
        ("issued,time,power", "{run},{start},{pct}", "more than the capacity of 30 MW", "--unit acme.power=%"),
        ("issued,time,Forecast A,Forecast B", "{run},{start},{mw},1", "could each be", "--column acme.power=3"),
    ],
)
def test_a_refusals_advice_gives_the_right_numbers(file, header, form, cause, advice):
    assert_read(file.write(header, *rows(form)).advised(file.outside, cause, advice))


def test_a_week_of_shares_is_not_taken_for_a_calm(file):
    times = ISSUED + np.arange(0, 8 * DAY, 6 * HOUR)
    file.write("issued,time,power", *rows("{run},{start},{pu}", times, POWER * 8))
    assert_allclose(file.advised(file.outside, "next to nothing", "--unit acme.power=pu").columns["power"], POWER * 8)


def test_sentinels_are_missing_in_any_unit(file):
    file.write("issued,time,power (kW)", *rows("{run},{start},{mw}", power=[6000, -999, 9000, 0]))
    assert_allclose(file.outside().columns["power"], [6, np.nan, 9, 0])


def test_blank_cells_do_not_lengthen_the_rows_before_them(file):
    times = ISSUED + 15 * MINUTE * np.arange(6)
    lines = [line.removesuffix("nan") for line in rows("{run},{start},{mwh}", times, [4, 8, np.nan, 12, np.nan, 16])]
    assert_allclose(file.write("issued,time,MWh", *lines).outside().columns["power"], [4, 8, np.nan, 12, np.nan, 16])


def test_local_ends_keep_their_order_in_the_hour_that_clocks_repeat(file):
    lines = (f"2024-10-26 09:00,2024-10-27 0{hour}:00,{mw}" for mw, hour in enumerate([1, 2, 2, 3, 4]))
    outside = file.write("issued,time,power", *lines).outside("--timezone Europe/Berlin --outside-stamps end")
    assert outside.times.tolist() == (parse_time("2024-10-26T22:00") + HOUR * np.arange(5)).tolist()
    assert set(outside.issued) == {parse_time("2024-10-26T07:00")}


def test_a_forecast_needs_its_time_of_issue(file):
    assert "--column acme.issued=HEADER" in file.refusal(file.write("time,power", *rows("{start},{mw}")).outside)


def test_measured_output_is_not_taken_for_the_forecast(file):
    file.write("issued,time,Actual power", *rows("{run},{start},{mw}"))
    assert "no column of forecast power" in file.refusal(file.outside)


@pytest.mark.parametrize(("high", "kept"), [(1, 0), (8, 8)])
def test_a_stray_impossible_value_is_left_out_but_a_wrong_run_is_kept_for_the_judge(file, high, kept):
    lines = [
        f"{format_time(ISSUED + run * DAY)},{format_time(ISSUED + run * DAY + hour * HOUR)},"
        f"{70 if run == 29 and hour < high else 5 + hour}"
        for run in range(30)
        for hour in range(24)
    ]
    power = file.write("issued,time,power", *lines).outside("").columns["power"]
    assert (np.count_nonzero(power == 70), np.count_nonzero(np.isnan(power))) == (kept, high - kept)
