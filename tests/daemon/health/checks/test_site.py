import re

import numpy as np
import pytest

from daemon.health.checks.site import check_site
from daemon.store import open_store
from forecasting.durations import DAY, HOUR
from forecasting.readings import Readings
from tests.support.project import QUICK, T0, Project

TIMES = np.arange(T0 - 200 * DAY, T0, HOUR)
FULL = np.where(TIMES % DAY < 6 * HOUR, 30.0, 6.0)  # at the capacity for the first 6 h of each day


@pytest.fixture
def findings(tmp_path):
    def findings(power, times=TIMES, turbines=None, now=T0):
        """Those that are not ok, but for the lack of weather."""
        settings = Project(tmp_path).settings
        with open_store(settings.store) as store:
            store.write_readings(settings.site("a"), Readings(times, {"power": power}, turbines))
            return [f for f in check_site(store, settings.site("a"), now) if f.level != "ok"][:-1]

    return findings


def scaled(factor, since, until=0):
    """From and to so many days ago."""
    during = (np.searchsorted([T0 - since * DAY, T0 - until * DAY], TIMES, side="right")) == 1
    return np.where(during, factor, 1) * FULL


@pytest.mark.parametrize(("factor", "peak"), [(1.06, "31.8"), (1.2, "36")])
@pytest.mark.parametrize(("days", "date"), [(1, "2024-03-29"), (60, "2024-01-30")])
def test_output_a_little_above_the_capacity_is_a_warning_with_its_date(findings, factor, peak, days, date):
    [finding] = findings(scaled(factor, days))
    assert (finding.level, finding.cause) == ("warning", "capacity")
    assert f"reached {factor:.0%}" in finding.text and f"capacity_from = {{ {date} = {peak} }}" in finding.text


@pytest.mark.parametrize(("factor", "days", "share"), [(2, 200, "25%"), (11, 200, "100%"), (2, 1, "8% of the last 3")])
def test_power_that_is_far_too_high_fails_also_if_it_began_yesterday(findings, factor, days, share):
    [finding] = findings(scaled(factor, days))
    assert (finding.level, finding.cause) == ("failed", "capacity")
    assert f"; {share} " in finding.text and "[site.source.units]" in finding.text


@pytest.mark.parametrize(
    "power",
    [scaled(1.04, 200), scaled(1.2, 40, 31), np.where(TIMES % (2 * DAY) == 0, 36, FULL)],
    ids=["a few percent over", "over a month ago", "lone spikes"],
)
def test_a_farm_that_has_not_outgrown_its_capacity_passes(findings, power):
    assert findings(power) == []


@pytest.mark.parametrize(("factor", "levels"), [(1, []), (1.1, ["warning"])])
def test_turbines_of_unequal_size_are_judged_by_their_sum(findings, factor, levels):
    power, names = np.r_[0.7 * FULL, 0.3 * FULL] * factor, np.repeat(["large", "small"], len(TIMES))
    assert [finding.level for finding in findings(power, np.tile(TIMES, 2), names)] == levels


@pytest.mark.parametrize(("age", "levels"), [(30 * HOUR, []), (3 * DAY, ["warning"])])
def test_readings_that_are_a_day_late_pass(findings, age, levels):
    assert [finding.level for finding in findings(FULL, now=T0 + age)] == levels


def test_rows_over_an_hour_apart_fail(findings):
    [finding] = findings(FULL[::3], TIMES[::3])
    assert (
        finding.level == "failed" and "a row every 3h leaves steps empty, since one covers at most 1h" in finding.text
    )


@pytest.mark.parametrize("factor", [1.2, 2])
def test_the_capacity_that_is_advised_ends_the_problem_and_gives_the_right_forecast(tmp_path, findings, factor):
    [finding] = findings(scaled(factor, 10))
    advice = re.search(r"capacity_from = \{.*?\}", finding.text)[0]
    project = Project(tmp_path, f'[[site]]\nname = "a"\n{advice}', defaults=QUICK.replace("reference", "yesterday"))
    with project.daemon(T0) as daemon:
        assert daemon.once() == []
        assert not daemon.status.site("a").problems
    assert project.stored()[T0].median == pytest.approx(np.full(6, 30 * factor), rel=0.01)
