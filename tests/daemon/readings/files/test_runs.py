import pytest

from daemon.cli.flags import FileOptions, SeriesOptions
from daemon.cli.inputs import load
from forecasting.durations import DAY, HOUR, format_time, parse_time

FIRST = parse_time("2024-05-20T06:00")
RUNS = [(FIRST + day * DAY, lead) for day in range(3) for lead in (1, 2, 3)]


def rows(form, runs=RUNS):
    for issued, lead in runs:
        run, valid = (format_time(time)[:16] for time in (issued, issued + lead * HOUR))
        compact = run[:13].replace("-", "").replace("T", "")
        yield form.format(run=run, day=run[:10], compact=compact, valid=valid, h=lead, m=lead * 60) + ",7"


def assert_runs(weather, runs=RUNS):
    assert list(zip(weather.issued, (weather.times - weather.issued) / HOUR, strict=True)) == runs


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("init_time,lead_hours", "{run},{h}"),
        ("Run,Horizon (min)", "{run},{m}"),
        ("issued,lead_time_minutes", "{run},{m}"),
        ("date,fhr", "{compact},f{h:03}"),
        ("date,cycle,Forecast hour", "{day},06,{h}"),
        ("issue_date,issue_time,lead", "{day},06:00,PT{h}H"),
        ("Datum,Vorhersagestunde", "{run},+{h}"),
        ("forecast_time,step", "{run},{h}"),
        ("time,step,valid_time", "{run},0 days 0{h}:00:00,{valid}"),
        ("valid,échéance", "{valid},{h}"),
        ("issued,time,step", "{run},{valid},99"),
    ],
)
def test_leads_are_known_by_their_name(file, header, form):
    assert_runs(file.write(f"{header},ws", *rows(form)).weather())


@pytest.mark.parametrize("flag", ["weather.lead=k", "weather.time=run,k"])
def test_leads_under_another_name_are_mapped(file, flag):
    file.write("run,k,ws", *rows("{compact},{h}"))
    assert "--column weather.lead=HEADER" in file.refusal(file.weather)
    assert_runs(file.weather(f"--column {flag}"))


def test_leads_that_may_be_minutes_ask_for_their_unit(file):
    file.write("run,lead,ws", *rows("{run},{m}"))
    assert_runs(file.advised(file.weather, "in no stated unit", "--unit weather.lead=min"))


@pytest.mark.parametrize(("form", "name"), [("{run},{h}", "issued"), ("{valid},{h}", "time")])
def test_hourly_runs_do_not_tell_what_their_date_is(file, form, name):
    runs = [(FIRST + hour * HOUR, lead) for hour in range(20) for lead in (1, 2)]
    file.write("date,lead,ws", *rows(form, runs))
    assert_runs(file.advised(file.weather, "may be when each run was issued", f"--column weather.{name}=1"), runs)


@pytest.mark.parametrize("header", ["time,speed1,speed2", "issued,wind +24h,wind +48h", "date,ws_h01,ws_h02"])
def test_leads_in_columns_are_named(file, header):
    assert "leads seem to be in columns" in file.refusal(file.write(header, "2024-05-20 06:00,7,8").weather)


def test_the_readings_zone_moves_the_weather_only_with_a_warning(file):
    file.write("issued,time,ws", *rows("{run},{valid}"))
    assert file.weather("--timezone Asia/Tokyo").issued[0] == FIRST - 9 * HOUR
    assert sum("warning" in note and "--weather-timezone UTC" in note for note in file.notes) == 1
    file.notes.clear()
    assert_runs(file.weather("--timezone Asia/Tokyo --weather-timezone UTC"))
    assert not any("warning" in note for note in file.notes)


def test_the_weathers_own_zone_outranks_the_readings(file):
    assert_runs(
        file.write("# Time zone: UTC", "issued,time,ws", *rows("{run},{valid}")).weather("--timezone Asia/Tokyo")
    )


def test_an_unclear_zone_asks_for_the_weathers_flag(file):
    file.write("issued (CET),lead,ws", "2024-05-20 08:00,1,7")
    assert_runs(file.advised(file.weather, "not clear", "--weather-timezone Europe/Brussels"), RUNS[:1])


def test_a_neighbours_weather_is_in_the_weathers_zone(file, tmp_path):
    file.write("issued,time,ws", *rows("{run},{valid}"))
    readings = tmp_path / "readings.csv"
    readings.write_text("time,speed\n2024-05-20 15:00,5\n2024-05-20 16:00,6\n")
    files = FileOptions(timezone="Asia/Tokyo", weather_timezone=["UTC"])
    _, steps, weather = load(
        SeriesOptions(readings=readings, target="wind_speed", neighbour_weather=[f"a={file.path}"], files=files)
    )
    assert steps.start == weather.issued.min() == FIRST


@pytest.mark.parametrize(("header", "cell"), [("humidity", 85), ("RH", 0.85), ("relative_humidity_2m (%)", 85)])
def test_humidity_and_directions_below_zero_are_kept(file, header, cell):
    lines = rows(f"{{run}},{{valid}},{cell},0.004,-170")
    weather = file.write(f"issued,time,{header},specific humidity,direction,ws", *lines).weather()
    assert {name: values[0] for name, values in weather.columns.items()} == {
        "humidity": 85,
        "wind_direction": -170,
        "wind_speed": 7,
    }
