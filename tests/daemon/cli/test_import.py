import numpy as np
import pandas as pd
import pytest

from forecasting.durations import HOUR, parse_time
from tests.support.command import windecho
from tests.support.project import Project
from tests.support.real_data import real_data

ONS = "time=1-6 turbines_running=7 power=12 wind_speed=17 temperature=22 wind_direction=32"
ONS_FLAGS = ["--stamps", "end", *(word for column in ONS.split() for word in ("--column", column))]


@pytest.fixture
def farm(tmp_path, influx):
    """Its settings file, and what the database holds."""
    database = influx.database()
    project = Project(tmp_path, store=f'url = "{influx.url}"\ndatabase = "{database}"')
    return project, lambda measurement: influx.query(database, f"SELECT * FROM {measurement}")


def run_import(project, *arguments):
    return windecho("import", "--config", project.config, "--site", "a", *arguments)


@pytest.mark.parametrize(
    ("raw", "flags", "tidy", "capacity", "rows"),
    [
        ("yalova-scada.csv", [], "yalova", 3.6, 2999),
        ("campbell-toa5.csv", [], "mast", 1, 188),
        ("windographer.txt", [], "mast", 1, 188),
        ("mast-two-digit-years.csv", [], "mast", 1, 188),
        ("ons-30min.txt", ONS_FLAGS, "enacel", 31.5, 1500),
    ],
)
def test_files_as_their_tools_wrote_them_equal_the_tidy_ones(farm, raw, flags, tidy, capacity, rows):
    project, stored = farm
    project.configure(defaults=f"capacity = {capacity}")
    assert run_import(project, real_data(f"raw/{raw}"), *flags).code == 0
    found = pd.DataFrame(stored("scada")).set_index("time").replace(-999, np.nan)
    expected = pd.read_csv(real_data(f"{tidy}/readings.csv"), converters={"time": parse_time}, index_col="time")
    assert len(found) == rows
    rounding = {"power": 0.000051, "wind_speed": 0.0051, "wind_direction": 0.051} if tidy == "yalova" else {}
    for name, values in expected.reindex(found.index).items():
        np.testing.assert_allclose(found[name], values, 0, rounding.get(name, 1e-9), err_msg=name)


def test_importing_again_changes_nothing_and_a_correction_is_taken_in(farm, tmp_path):
    (project, stored), path = farm, tmp_path / "march.csv"
    path.write_text("time,turbine,power (kW)\n2024-03-01,T 1,1500\n2024-03-01,T 2,inf\n2024-03-01,T 3,2000\n")
    assert [run_import(project, path).out for _ in range(2)] == ['Imported 3 rows of readings for site "a".\n'] * 2
    assert {row["turbine"]: row["power"] for row in stored("scada")} == {"T 1": 1.5, "T 3": 2}
    path.write_text("time,turbine,power\n2024-03-01,T 1,1.25\n")
    run_import(project, path)
    assert {row["turbine"]: row["power"] for row in stored("scada")} == {"T 1": 1.25, "T 3": 2}


def test_one_bad_file_leaves_the_store_as_it_was(farm, tmp_path):
    project, stored = farm
    (tmp_path / "good.csv").write_text("time,power\n2024-03-01,1\n")
    (tmp_path / "bad.csv").write_text("time,power\n2024-03-02,15000\n")
    result = run_import(project, tmp_path / "good.csv", tmp_path / "bad.csv")
    assert result.code == 1 and "bad.csv" in result.err.splitlines()[-1] and "--unit power=kW" in result.err
    assert stored("scada") == []


def test_weather_runs_are_imported(farm, tmp_path):
    (project, stored), path = farm, tmp_path / "runs.csv"
    path.write_text("issued,time,FF\n2024-03-01,2024-03-01 01:00,36\n")
    assert run_import(project, "--weather", path, "--column", "wind_speed=FF", "--unit", "wind_speed=km/h").code == 0
    assert [(row["time"], row["wind_speed"]) for row in stored("wind_weather")] == [
        (parse_time("2024-03-01") + HOUR, 10)
    ]
