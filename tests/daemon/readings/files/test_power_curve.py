import pytest
from numpy.testing import assert_allclose

CURVE = [(3, 0), (7.5, 900), (12, 2000), (25, 2000)]


def rows(form):
    return [form.format(v=speed, kmh=speed * 3.6, p=power) for speed, power in CURVE]


@pytest.mark.parametrize(
    "lines",
    [
        ["speed,power", *rows("{v},{p}")],
        rows("{v},{p}"),
        ["speed,power", "-,kW", *rows("{v},{p}"), "26,inf"],
        ["Power (kW),Wind (km/h)", *rows("{p},{kmh}")[::-1]],
        [
            "Type X 2.0",
            "",
            "v [m/s];P [kW];Ct",
            *(row.replace(".", ",") for row in rows("{v};{p};0.8")),
            "Source: maker",
        ],
        ["Wind speed,Power coefficient,Power", *rows("{v},0.4,{p}")],
    ],
)
def test_a_data_sheet_gives_its_points_in_order(file, lines):
    assert_allclose(file.write(*lines).curve(), CURVE)


def test_one_of_several_densities_must_be_chosen(file):
    file.write("speed,1.225 kg/m3,1.1 kg/m3", *rows("{v},{p},1"))
    assert "--column curve.power=HEADER" in file.refusal(file.curve)
    assert_allclose(file.curve("--column curve.power=2"), CURVE)


def test_speeds_in_another_unit_are_no_turbines(file):
    file.write("speed,power", *rows("{kmh},{p}"))
    assert "--unit curve.wind_speed=UNIT" in file.refusal(file.curve)
    assert_allclose(file.curve("--unit curve.wind_speed=km/h"), CURVE)


def test_a_mistyped_point_is_named(file):
    assert 'line 3: "9OO"' in file.refusal(file.write("speed,power", "3,0", "7,9OO", "12,2000", "25,2000").curve)
