import pytest

from daemon.readings.mapping.families import find_families
from daemon.readings.mapping.names import parse_address, parse_name
from daemon.readings.mapping.rule import Address, match


@pytest.mark.parametrize(
    ("text", "meaning", "unit", "height"),
    [
        ("LV ActivePower (kW)", "power", "kW", None),
        ("Rüzgar H\u0131z\u0131", "wind_speed", None, None),
        ("VENTO, VELOCIDADE HORARIA (m/s)", "wind_speed", "m/s", None),
        ("Wind speed at height of 50 meters (m/s)", "wind_speed", "m/s", 50),
        ("Windrichtung 98m", "wind_direction", None, 98),
        ("active_power_setpoint", "setpoint", None, None),
        ("energy_export_kwh", "power", "kwh", None),
    ],
)
def test_a_name_gives_the_reading_its_unit_and_its_height(text, meaning, unit, height):
    name = parse_name(text)
    assert (name.meaning, name.unit, name.height, name.other) == (meaning, unit, height, False)


@pytest.mark.parametrize(
    "text",
    [
        "ReactivePower",
        "Blindleistung",
        "P_max",
        "power factor",
        "Rotor speed",
        "Gearbox oil temp",
        "理论功率",
        "aux load kW",
    ],
)
def test_a_look_alike_is_another_signal(text):
    assert parse_name(text).other


def test_any_part_of_an_address_may_say_what_it_is():
    name = parse_address(Address("value", "kW", (("entity_id", "farm_active_power"),)))
    assert (name.meaning, name.unit) == ("power", "kW")


@pytest.mark.parametrize(
    ("name", "turbine"), [("T1_Power", "T1"), ("T1_Reactive_Power", None), ("_Power", None), ("T1_Power2", None)]
)
def test_a_turbine_is_one_part_of_a_name(name, turbine):
    assert match("{turbine}_Power", name) == turbine


@pytest.mark.parametrize(
    ("fields", "patterns"),
    [
        (["T1.P", "T2.P", "T1.WS", "T2.WS"], {"T{turbine}.P", "T{turbine}.WS"}),
        (["speed_40m", "speed_80m"], {"speed_40m", "speed_80m"}),
        (["Park1 power", "Park2 power"], {"Park1 power", "Park2 power"}),
    ],
    ids=["turbines", "heights", "farms"],
)
def test_only_turbines_make_a_family(fields, patterns):
    assert {family.rule.where.field for family in find_families([Address(field) for field in fields])} == patterns
