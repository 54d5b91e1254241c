"""The layouts of databases, in files."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from forecasting.durations import HOUR, format_time
from tests.support.collectors import DIRECTION, KW, SPEED, TIMES, TOTAL
from tests.support.command import windecho

STAMPS = [format_time(time) for time in TIMES.tolist()]
COARSE, DRAWN = np.round(TOTAL, -3), np.where(TOTAL > 0, TOTAL, -40)


def table(columns, stamps=STAMPS):
    return pd.DataFrame({"Time": stamps, **columns}).to_csv(index=False)


def stacked(header, parts):
    rows = [(stamp, *keys, value) for *keys, values in parts for stamp, value in zip(STAMPS, values, strict=True)]
    return pd.DataFrame(sorted(rows, key=lambda row: row[0]), columns=["Time", *header]).to_csv(index=False)


def hourly(values):
    return values.reshape(-1, 6).mean(axis=1)


@pytest.fixture
def run(tmp_path):
    def run(text, flags=""):
        (tmp_path / "export.csv").write_text(text, "utf-8")
        return windecho("readings", tmp_path / "export.csv", "--capacity", 60, "--step", "1h", *shlex.split(flags))

    return run


def steps(result):
    assert result.code == 0, result.err
    found = pd.read_csv(io.StringIO(result.out))
    assert found.time[0] == STAMPS[0]
    return found[: len(TIMES) // 6]


def assert_power(result, kilowatts=TOTAL):
    assert_allclose(steps(result).power, hourly(kilowatts) / 1000, atol=1e-4)


BODY = table({i: KW[i] for i in range(3)} | {"a": SPEED, "b": SPEED, "c": SPEED}).split("\n", 1)[1]
ENDS = [format_time(time + 600) for time in TIMES.tolist()]
COUNT = np.cumsum(np.r_[5000, TOTAL / 6])
FORMS = {
    "a column for each turbine": table({f"Potência AG{i + 9} (kW)": KW[i] for i in range(3)}),
    "turbines beside their total": table({**{f"T{i} P [kW]": KW[i] / 2 for i in range(3)}, "Total P [kW]": TOTAL}),
    "turbines above the header": ",Anna,Berta,Clara,Anna,Berta,Clara\nTime"
    + ",Power kW" * 3
    + ",Wind speed" * 3
    + f"\n{BODY}",
    "merged cells above the turbines": f"Time,Leistung (kW),,,Windgeschwindigkeit,,\n,E1,E2,E3,E1,E2,E3\n{BODY}",
    "tags and values": stacked(
        ["Tag", "Value"],
        [(f"T{i}.{n}", v) for i in range(3) for n, v in (("P_kW", KW[i]), ("Q_kvar", KW[i] / 9), ("WindSpeed", SPEED))],
    ),
    "turbines, tags and units": stacked(
        ["WTG", "Signal", "Unit", "Wert"],
        [(i, n, u, v) for i in range(3) for n, u, v in (("Wirkleistung", "kW", KW[i]), ("Wind speed", "m/s", SPEED))],
    ),
    "a turbine with a name among numbers": ",T1,T2,Old Tom,\nTime"
    + ",Power kW" * 3
    + ",\n"
    + table(dict(enumerate(KW))).split("\n", 1)[1],
    "a meter among the turbines": table({f"E{i}.P kW": kw for i, kw in enumerate([*KW, TOTAL])}),
    "energy": table({"Ertrag [MWh]": TOTAL / 6000}),
    "energy, stamped at the end": table({"kWh": TOTAL / 6}, ENDS).replace("Time", "Interval end"),
    "a counter": table({"Meter (kWh)": COUNT + 7e7}, [STAMPS[0], *ENDS]),
    "a counter that rolls over": table({"Energy_kWh": COUNT % 1e6}, [STAMPS[0], *ENDS]),
    "percent": table({"Output %": TOTAL / 600}),
    "percent of each turbine": table({f"WT{i} power (%)": KW[i] / 200 for i in range(3)}),
    "negative in brackets": table({"P (kW)": [f"({kw})" for kw in TOTAL]}),
    "negative with a trailing minus": table({"P (kW)": [f"{kw}-" for kw in TOTAL]}),
    "negative": table({"P (kW)": -TOTAL}),
    "a limit and a forecast beside it": table(
        {"Power forecast (kW)": TOTAL / 2, "Grid power (kW)": TOTAL, "Possible power (kW)": TOTAL + 9}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_farms_power(run, form):
    assert_power(run(FORMS[form]))


def test_a_register_that_wraps(run):
    assert_power(run(table({"power_kw": DRAWN % 2**16})), DRAWN)


def test_values_written_on_change_hold(run):
    changed = np.diff(COARSE, prepend=-1) != 0
    changed[-1] = True
    assert_power(run(table({"power_kw": COARSE[changed]}, np.array(STAMPS)[changed])), COARSE)


def test_rows_that_are_missing_stay_missing(run):
    kept = (TIMES - TIMES[0]) // (3 * HOUR) % 7 != 3
    found = steps(run(table({"power_kw": TOTAL[kept]}, np.array(STAMPS)[kept])))
    assert (found.power.isna() == (hourly(kept) == 0)).all()


def test_a_counter_that_is_reset_loses_only_that_row(run):
    found = steps(
        run(table({"Meter (kWh)": COUNT - np.where(np.arange(len(COUNT)) > 600, COUNT[601], 0)}, [STAMPS[0], *ENDS]))
    )
    expected = hourly(TOTAL)
    expected[100] = TOTAL[601:606].mean()
    assert_allclose(found.power, expected / 1000, atol=1e-4)


def test_a_turbine_without_numbers_is_a_silent_one(run):
    result = run(table({"T1 power (kW)": KW[0], "T2 power (kW)": KW[1], "T3 power (kW)": np.nan}))
    assert_power(result, 1.5 * (KW[0] + KW[1]))
    assert '"T3 power (kW)" gives no power' in result.err


def test_values_that_are_marked_as_bad_are_left_out(run):
    bad = np.arange(len(TIMES)) % 6 == 2
    text = table({"power_kw": np.where(bad, 0, TOTAL), "Quality": np.where(bad, "Bad", "Good")})
    assert_allclose(steps(run(text)).power, TOTAL[~bad].reshape(-1, 5).mean(axis=1) / 1000, atol=1e-4)
    assert_power(run(text, "--column quality=none"), np.where(bad, 0, TOTAL))


def test_components_and_compass_points_give_speeds_and_degrees(run, file):
    u, v = (-SPEED * part(np.radians(DIRECTION)) for part in (np.sin, np.cos))
    found = steps(run(table({"u10": u / 2, "v10": v / 2, "u100": u, "v100": v})))
    assert_allclose([found.wind_speed, 2 * found.wind_speed_10m], [hourly(SPEED)] * 2, rtol=1e-5)
    rows = [f"{stamp},1,{point}" for stamp, point in zip(STAMPS, ["NO", "O", "SSW", "W"], strict=False)]
    assert file.write("time,power,Windrichtung", *rows).readings().column("wind_direction").tolist() == [
        45,
        90,
        202.5,
        270,
    ]
    weather = file.write("issued,lead,U,V", f"{STAMPS[0]},1,-3,-4").weather()
    assert (weather.columns["wind_speed"], weather.columns["wind_direction"]) == pytest.approx((5, 36.87), abs=0.01)


def test_the_highest_wind_is_the_wind_speed_also_if_it_is_in_components(file):
    weather = file.write(
        "time,valid_time,wind_speed_10m,100u,100v", *(f"{STAMPS[0]},{t},1,3,4" for t in STAMPS[:9])
    ).weather()
    assert (weather.issued[0], weather.columns["wind_speed"][0], weather.columns["wind_speed_10m"][0]) == (
        TIMES[0],
        5,
        1,
    )


def test_voltages_are_no_wind(run):
    assert list(steps(run(table({"power_kw": TOTAL, "U (V)": 690.0, "V": 691.0})))) == ["time", "power"]


PLANTS = stacked(["Plant", "MW"], [("Hill", TOTAL / 1000), ("Gas", TOTAL[::-1] / 2000)])
ADVICE = {
    "one plant of several": (PLANTS, "--where"),
    "turbines under an unknown header": (
        stacked(["Nr", "kW"], [(f"m{i}", KW[i]) for i in range(3)]),
        "--column turbine",
    ),
    "columns named only after turbines": (table({f"WTG{i}": KW[i] / 1000 for i in range(3)}), "--column power='"),
    "two kinds of turbine": (
        table(
            {
                f"{n} Power (kW)": kw
                for n, kw in zip(["E-82 1", "E-82 2", "V90 1", "V90 2"], [*KW[:2], KW[2] / 2, KW[2] / 2], strict=True)
            }
        ),
        "--column",
    ),
    "a turbine that is named otherwise": (
        table({"T1 P (kW)": KW[0], "T2 P (kW)": KW[1], "T3 Active P (kW)": KW[2]}),
        "--column",
    ),
    "equal headers that pandas numbered": (
        table({"Power": KW[0] / 1000, "Power.1": KW[1] / 1000, "Power.2": KW[2] / 1000}),
        "--column",
    ),
    "energy called production": (table({"Production": TOTAL / 6}), "--unit"),
    "power called energy": (table({"Wind energy": TOTAL / 1000}), "--unit"),
    "energy in an unstated unit": (table({"Energy": TOTAL / 6}), "--unit"),
    "a count in an unstated unit": (table({"Production": COUNT}, [STAMPS[0], *ENDS]), "--unit"),
    "unstated percent": (table({"power": TOTAL / 600}), "--unit"),
    "unstated shares": (table({"power": TOTAL / 60_000}), "--unit"),
    "energy called power": (table({"power": TOTAL / 6000}), "--unit"),
    "watts called kilowatts": (table({"power (kW)": TOTAL * 1000}), "--unit"),
    "kilowatts called watts": (table({"power (W)": TOTAL}), "--unit"),
    "two sets of turbines": (
        table({f"T{i} {n} (kW)": KW[i] / d for n, d in (("power", 1), ("output", 2)) for i in range(3)}),
        "--column power='T{",
    ),
}


@pytest.mark.parametrize("case", ADVICE)
def test_following_a_messages_flag_gives_the_power(run, case):
    text, flag = ADVICE[case]
    message = run(text).err
    advice = re.search(r"--\w+ (\w+='[^']*'|[^\s;,]*[^\s;,.])", message[message.index(flag) :])[0]
    assert_power(run(text, advice))


@pytest.mark.parametrize("flags", ["--unit power=MW", "--unit power=MWh", ""])
def test_energy_is_not_read_as_power_whatever_the_flag(run, flags):
    assert_power(run(FORMS["energy"], flags))


def test_tags_that_are_given_as_turbines_are_not_added_up(run):
    assert_power(run(FORMS["tags and values"], "--column power=Value --column turbine=Tag"))


@pytest.mark.parametrize(
    ("text", "written"),
    [(table({"power_kw": -TOTAL / 11}), -TOTAL / 11), (table({"power_kw": DRAWN % 2**16}), DRAWN % 2**16)],
    ids=["sign", "register"],
)
def test_a_guess_is_undone_by_the_flag_beside_it(run, text, written):
    assert_power(run(text, re.search(r"else add (--power \S+)\)", run(text).err)[1]), written)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--where Plant=Dale", 'no row has "Dale" in "Plant". It has: "Hill", "Gas"'),
        ("--where Site=Hill", '--where: there is no column "site"'),
        ("--power sign=-1", "Give scale or wraps_at a number"),
        ("--site north", "either a file, or --config and --site"),
    ],
)
def test_a_wrong_flag_is_named(run, flags, message):
    assert message in run(PLANTS, flags).err


def test_daily_counts_are_refused(run):
    assert "at least hourly" in run(table({"Meter (kWh)": COUNT[:-1:144]}, STAMPS[::144])).err
