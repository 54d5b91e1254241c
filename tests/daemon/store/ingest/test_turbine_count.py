"""Every turbine gives 1 MW, so the farm's power is its count of turbines."""

from dataclasses import replace

import pytest

from daemon.settings import Site
from daemon.store.ingest import reader, site_grid
from daemon.store.ingest.reader import Reader
from forecasting.durations import DAY, HOUR
from tests.support.stores import T0, points

SITE = Site(name="hill", capacity=12, step="1h")
END = T0 + 40 * DAY
# Each spell is the turbines' names, and the days from and until which they report. Then the farm's power by day.
FARMS = {
    "renamed": ([("abcde", 0, 40), ("f", 0, 20), ("X", 20, 40)], [6] * 40),
    "renamed and back": ([("abcde", 0, 40), ("f", 0, 9), ("X", 9, 20), ("f", 20, 40)], [6] * 40),
    "silent for weeks": ([("abcde", 0, 40), ("f", 0, 2)], [6] * 40),
    "grown": ([("abcdef", 0, 40), ("ghijkl", 30, 40)], [6] * 30 + [12] * 10),
    "grown, then silent": ([("abcdef", 0, 40), ("ghijk", 5, 40), ("l", 5, 9)], [6] * 5 + [12] * 35),
}


def write(database, spells, site="hill"):
    database.write_all(
        [
            points("scada", {"site": site, "turbine": name}, range(first * DAY, last * DAY, HOUR), power=1.0)
            for names, first, last in spells
            for name in names
        ]
    )


@pytest.mark.parametrize("farm", FARMS)
def test_the_history_and_a_cycle_after_a_restart_count_alike(store, farm):
    spells, by_day = FARMS[farm]
    write(store.database, spells)
    assert store.history(SITE, T0 - 99 * DAY, END).column("power").tolist() == [n for n in by_day for _ in range(24)]
    for day in (0, 4, 20, 30, 39):
        steps = Reader(store.database).steps([SITE], T0 + day * DAY, T0 + day * DAY + 4 * HOUR, None, None)
        assert steps["hill"].column("power").tolist() == [by_day[day]] * 4


def test_a_stray_row_adds_no_turbine_even_at_the_start_of_a_cycle(proxied):
    write(proxied.database, [("abcdef", 0, 9)])
    proxied.database.write_all([points("scada", {"site": "hill", "turbine": "X"}, [5 * DAY], power=1.0)])
    for hour in range(-2, 3):
        start = T0 + 5 * DAY + hour * HOUR
        for source in (proxied, Reader(proxied.database)):
            assert source.steps([SITE], start, start + 4 * HOUR, None, None)["hill"].column("power").tolist() == [6] * 4


def test_a_running_daemon_follows_growth_with_one_query_for_rows_a_cycle(proxy, proxied):
    write(proxied.database, [("abcdef", 0, 6), ("ghijk", 3, 6), ("l", 3, 4)])
    write(proxied.database, [("abc", 0, 6)], "dale")
    sites, starts = [SITE, Site(name="dale", capacity=3, step="1h")], range(T0 + 2 * DAY, T0 + 5 * DAY, HOUR)
    proxied.steps(sites, starts[0] - HOUR, starts[0] + 3 * HOUR)
    before = proxy.requests
    found = [proxied.steps(sites, start, start + 4 * HOUR)["hill"].column("power")[0] for start in starts]
    assert found == [6] * 24 + [12] * 48
    assert proxy.requests - before == 2 * len(starts)  # the fields' names, and the rows


def test_nothing_is_sampled_while_all_named_turbines_report(proxy, proxied):
    write(proxied.database, [("abcdef", 0, 9)])
    before = proxy.requests
    proxied.steps([SITE], T0 + 5 * DAY, T0 + 5 * DAY + 4 * HOUR)
    assert proxy.requests - before == 3  # the fields' names, the rows, and the turbines' names


def test_turbines_from_before_a_new_capacity_are_not_looked_for(proxied, monkeypatch):
    dated = {"capacity_from": ((T0 + 10 * DAY, 4.0),)}
    monkeypatch.setattr(reader, "layout_of", lambda *given: replace(site_grid.layout_of(*given), **dated))
    write(proxied.database, [("abc", 0, 40), ("d", 0, 12), ("ef", 0, 10)])
    assert proxied.history(SITE, T0, END).column("power").tolist() == [6] * 240 + [4] * 720
    assert proxied.steps([SITE], END - HOUR, END)["hill"].column("power").tolist() == [4]
