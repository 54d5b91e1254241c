"""Settings written by hand that misread a database: `check` says so, and following it gives the right values."""

import pytest
from numpy.testing import assert_allclose

from tests.support.collectors import KW, LAYOUTS, TOTAL, Names, Written, points, tidy

NAMES = Names(("T1", "T2", "T3"), "power", "speed", "reactive", "energy")
KILOWATTS = 'units = { power = "kW" }'
MISTAKES = {
    "negative_export": (f'measurement = "meter"\n{KILOWATTS}', "failed"),
    "unsigned_register": (f'measurement = "modbus"\n{KILOWATTS}', "failed"),
    "counter_that_rolls_over": ('measurement = "meter"\nfields = { power = "energy" }', "failed"),
    "energy_per_row": (f'measurement = "meter"\nfields = {{ power = "energy kWh" }}\n{KILOWATTS}', "failed"),
    "percent": ('measurement = "plc"\nfields = { power = "power (%)" }', "failed"),
    "local_time": (f'measurement = "plc"\n{KILOWATTS}', "failed"),
    "on_change": (f'measurement = "plc"\n{KILOWATTS}', "warning"),
    "marked_by_quality": (f'measurement = "opcua"\nturbine_tag = "id"\n{KILOWATTS}', "warning"),
    "kilowatts": ('measurement = "plc"', "failed"),
    "energy called power": (f'measurement = "plc"\n{KILOWATTS}', "warning"),
}
MORE = {
    "kilowatts": lambda _: Written([points("plc", power=TOTAL)], tidy()),
    "energy called power": lambda _: Written([points("plc", power=TOTAL / 6)], tidy()),
}


@pytest.mark.parametrize("layout", MISTAKES)
def test_the_advice_ends_the_problem_and_gives_the_power(in_sqlite, layout):
    written, (source, level) = (LAYOUTS | MORE)[layout](NAMES), MISTAKES[layout]
    own = in_sqlite().write(written.points).configure(f"tags = {{}}\n{source}")
    problem = own.problems()[0]
    assert problem.level == level
    own.follow(problem.text)
    assert own.problems() == []
    expected = in_sqlite("tidy").write(written.tidy).configure("").steps()
    assert_allclose(own.steps().column("power"), expected.column("power"), atol=1e-3)


def test_signals_that_share_a_field_are_not_added_up_as_turbines(in_sqlite):
    own = in_sqlite().write(LAYOUTS["signal_in_a_tag"](NAMES).points)
    source = f'measurement = "history"\ntags = {{}}\nfields = {{ power = "value" }}\n{KILOWATTS}'
    assert "several rows share each time" in own.configure(source).problems()[0].text
    problem = own.configure(f'turbine_tag = "point"\n{source}').problems()[0]
    assert (problem.level, "is added to the power as if it were a turbine" in problem.text) == ("failed", True)


def test_one_turbines_field_is_not_proposed_for_the_farms(in_sqlite):
    own = in_sqlite().write(LAYOUTS["field_per_turbine"](NAMES).points).configure('measurement = "plant"\ntags = {}')
    [problem] = own.problems()
    assert "for example" not in problem.text and "`windecho init`" in problem.text


def test_shares_of_each_turbine_need_their_number(in_sqlite):
    own = in_sqlite().write([points("scada", {"site": "farm", "turbine": str(i)}, power=KW[i] / 200) for i in range(3)])
    own.configure('units = { power = "%" }').follow(own.problems()[0].text.replace("Set", "set"))
    assert own.problems() == []
    expected = in_sqlite("tidy").write(tidy()).configure("").steps()
    assert_allclose(own.steps().column("power"), expected.column("power"))
