import numpy as np
import pytest

from forecasting.errors import WindechoError
from forecasting.weather import Weather


def run(issued, **columns):
    return Weather(
        np.full(2, issued), issued + 3600 * np.arange(2), {n: np.array(v, float) for n, v in columns.items()}
    )


def test_joined_sources_come_apart_as_they_were():
    first = Weather.join([run(0, power=[1, 2]).named("vendor"), run(0, wind_speed=[3, 4])])
    sources = Weather.join([run(7200, wind_speed=[5, 6]).named("icon"), Weather(), first]).by_source()
    assert {name: {c: v.tolist() for c, v in own.columns.items()} for name, own in sources.items()} == {
        "icon": {"wind_speed": [5, 6]},
        "vendor": {"power": [1, 2]},
        "weather": {"wind_speed": [3, 4]},
    }
    assert [*Weather.join([*sources.values()]).known_at(0, since=0).by_source()] == ["vendor", "weather"]


def test_a_neighbours_source_goes_with_the_sites_own_of_that_name():
    own = Weather.join([run(0, wind_speed=[1, 2]).named("icon"), run(0, wind_speed=[3, 4]).named("gfs")])
    sources = own.with_neighbour("north", run(0, wind_speed=[5, 6]).named("icon")).by_source()
    assert [[*each.columns] for each in sources.values()] == [["wind_speed"], ["north/wind_speed", "wind_speed"]]


@pytest.mark.parametrize("name", ["", "a b", "a/b", "a=b", "x" * 41, "-a"])
def test_a_name_that_would_not_do_in_a_tag_or_a_flag_is_refused(name):
    with pytest.raises(WindechoError, match="cannot name a source"):
        Weather().named(name)
