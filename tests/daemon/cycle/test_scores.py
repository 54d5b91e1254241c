"""The scores are those of the stored forecasts and the newest readings, however these came."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from daemon.health.metrics import Metrics
from daemon.store import open_store
from daemon.store.databases.database import Selection
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.simulation import SimulatedFarm
from tests.support.project import QUICK, T0, Project, hours, tick_to
from tests.support.servers import wait_for

PORTFOLIO = '[[site]]\nname = "a"\n[[site]]\nname = "b"\n[[portfolio]]\nname = "p"\nsites = ["a", "b"]'


def farm(first, last, seed=0, step=HOUR):
    """Between these hours after T0. Without a wind speed, no step counts as held back."""
    steps = SimulatedFarm(seed).steps(T0 + first * HOUR, T0 + last * HOUR, step)
    return replace(steps, columns={"power": steps.column("power")})


def shown(daemon, name="a"):
    return {(s.lead, s.window): s.values for s in daemon.status.site(name).targets[0].scores}


def after_once(project, time, name="a"):
    with project.daemon(time) as daemon:
        assert daemon.once() == []
        return shown(daemon, name)


def assert_same_scores(found, expected):
    assert expected and found.keys() == expected.keys()
    for key, values in expected.items():
        assert found[key] == pytest.approx(values, rel=1e-4, abs=1e-6), key


def errors(project, truth, name="a"):
    """Of every stored forecast of these steps, as shares of 30 MW."""
    pairs = (
        (f.median, truth.between(f.issued, f.times[-1] + truth.step)) for f in project.stored(name, like="a").values()
    )
    found = np.concatenate([np.abs(median - steps.column("power")) for median, steps in pairs]) / 30
    return found[~np.isnan(found)]


def assert_scores_of(values, expected):
    assert (values["count"], values["nmae"]) == pytest.approx((len(expected), expected.mean()), rel=1e-4)


def test_far_leads_score_the_same_after_the_state_folder_is_lost(tmp_path):
    project = Project(tmp_path, defaults=QUICK.replace('"6h"', '"60h"'))
    project.write("a", farm(-20 * 24, 80))
    project.replay(T0, T0 + 70 * HOUR)
    shutil.copytree(tmp_path, tmp_path / "copy", ignore=shutil.ignore_patterns("state", "copy"))
    running = after_once(project, T0 + 71 * HOUR)
    assert running["60h", "24h"]["count"] == 2
    assert_same_scores(
        after_once(Project(tmp_path / "copy", defaults=QUICK.replace('"6h"', '"60h"')), T0 + 71 * HOUR), running
    )


def run(daemon, first, last, arrive=lambda hour: None):
    for hour in range(first, last + 1):
        arrive(hour)
        tick_to(daemon, T0 + hour * HOUR)


def test_with_each_days_readings_coming_at_six_on_the_next_the_metrics_give_the_stores_error(tmp_path, influx):
    database = influx.database()
    project = Project(
        tmp_path, store=f'url = "{influx.url}"\ndatabase = "{database}"', defaults='capacity = 30\nstep = "1h"'
    )
    project.write("a", farm(-20 * 24, -24))
    with project.daemon(T0) as daemon:
        run(daemon, 0, 4 * 24 + 7, lambda hour: hour % 24 == 6 and project.write("a", farm(hour - 30, hour - 6)))
        families = text_string_to_metric_families(Metrics(daemon.status).text())
        assert daemon.status.site("a").targets[0].usual_delay == 29 * HOUR
    (family,) = (family for family in families if family.name == "windecho_nmae_ratio")
    metrics = {(sample.labels["lead"], sample.labels["window"]): sample.value for sample in family.samples}

    def query(statement):
        reply = influx.request("GET", "/query", fields={"db": database, "q": statement, "epoch": "s"})
        return reply.json()["results"][0]["series"][0]["values"]

    readings, forecasts = (
        dict(query("SELECT power FROM scada")),
        query("SELECT forecast, lead, model FROM wind_forecast"),
    )
    assert {model for *_, model in forecasts} == {"echo"}
    for label, leads in (("1h", ["60"]), ("24h", ["1440"]), ("all", [lead for _, _, lead, _ in forecasts])):
        for window, days in (("24h", 1), ("7d", 7), ("30d", 30)):
            since, wanted = T0 + 4 * DAY + 7 * HOUR - days * DAY, set(leads)
            found = [
                abs(f - readings[t]) for t, f, lead, _ in forecasts if lead in wanted and t >= since and t in readings
            ]
            assert metrics[label, window] == pytest.approx(np.mean(found) / 30, rel=1e-4)


def test_weeks_of_readings_that_come_at_once_are_scored_and_teach_the_bands_in_the_next_cycle(tmp_path):
    project, last = Project(tmp_path), 12 * 24
    project.write("a", farm(-10 * 24, 0))
    with project.daemon(T0) as daemon:
        run(daemon, 0, last - 1)
        assert shown(daemon) == {}
        project.write("a", farm(0, 7 * 24))  # all older than the forecasts that are kept in memory
        run(daemon, last, last)
        assert_scores_of(shown(daemon)["all", "30d"], errors(project, farm(0, 7 * 24)))
        run(daemon, last + 1, last + 1)
    before, after = (project.stored()[T0 + hour * HOUR] for hour in (last, last + 1))
    assert before.model == after.model == "fallback"
    assert np.abs(after.quantile(0.25)[:-1] - before.quantile(0.25)[1:]).max() > 0.1


@pytest.mark.parametrize("kind", ["sqlite", "influxdb"])
@pytest.mark.parametrize("gap", [(5, 15), (25, 28)], ids=["yesterday", "today"])
def test_a_gap_that_is_filled_behind_newer_readings_is_scored_in_the_next_cycle(tmp_path, influx, kind, gap):
    project = Project(
        tmp_path, **{"store": f'url = "{influx.url}"\ndatabase = "{influx.database()}"'} if kind != "sqlite" else {}
    )
    project.write("a", farm(-10 * 24, gap[0]))
    project.write("a", farm(gap[1], 48))
    with project.daemon(T0) as daemon:
        run(daemon, 0, 40)
        with_gap = shown(daemon)["all", "30d"]["count"]
    project.write("a", farm(*gap))
    filled = after_once(project, T0 + 41 * HOUR)["all", "30d"]
    assert filled["count"] == with_gap + 6 * (1 + gap[1] - gap[0])
    assert_scores_of(filled, errors(project, farm(0, 41)))


def test_a_gap_that_stays_empty_is_not_read_again_at_every_cycle(tmp_path, monkeypatch):
    project, starts = Project(tmp_path), []
    project.write("a", farm(-10 * 24, 5))
    project.write("a", farm(8, 48))
    with project.daemon(T0) as daemon:
        run(daemon, 0, 14)
        steps = daemon.store.steps
        monkeypatch.setattr(
            daemon.store, "steps", lambda sites, start, *rest: starts.append(start) or steps(sites, start, *rest)
        )
        run(daemon, 15, 20)
    assert starts == hours(11, 16)


def test_corrected_readings_correct_the_scores_by_the_next_night(tmp_path):
    project, true = Project(tmp_path, PORTFOLIO), farm(-10 * 24, 60)
    project.write(
        "a", replace(true, columns={"power": true.column("power") * np.where(true.times < T0 + 5 * HOUR, 1, 0.5)})
    )
    project.write("b", farm(-10 * 24, 60, seed=1))
    with project.daemon(T0) as daemon:
        run(daemon, 0, 40)
        project.write("a", true)
        run(daemon, 41, 50)
        # The night's training reads them. No cycle waits for it, so the hand clock must.
        wait_for(lambda: daemon.tick() or daemon.status.site("a").targets[0].last_training.until == T0 + 50 * HOUR)
        run(daemon, 51, 51)
        assert_scores_of(shown(daemon)["all", "30d"], errors(project, farm(0, 51)))
        total = replace(farm(0, 51), columns={"power": sum(farm(0, 51, seed).column("power") for seed in (0, 1))})
        assert_scores_of(shown(daemon, "p")["all", "30d"], errors(project, total, "p") / 2)


def test_deleting_the_state_folder_changes_no_score(tmp_path):
    project = Project(tmp_path / "kept", PORTFOLIO)
    for seed, name in enumerate("ab"):
        steps = SimulatedFarm(seed).steps(T0 - 20 * DAY, T0 + 3 * DAY, HOUR)
        steps.columns["power"] *= np.random.default_rng(seed).uniform(0.4, 1, len(steps))  # many are nearly held back
        steps.columns["power"][-60 + 9 * seed : -55 + 9 * seed] = np.nan
        project.write(name, steps)
    project.replay(T0, T0 + 20 * HOUR)
    project.once(T0 + 45 * HOUR)  # after downtime
    shutil.copytree(project.folder, tmp_path / "deleted", ignore=shutil.ignore_patterns("state"))
    rebuilt = Project(tmp_path / "deleted", PORTFOLIO)
    for time in hours(45, 46):
        for name in "abp":
            expected = after_once(project, time, name)
            assert 0 < expected["all", "30d"]["late_share"] < 1
            found = after_once(rebuilt, time, name)
            if time > T0 + 45 * HOUR:  # a rebuilt model's forecasts are its own
                found, expected = ({key: v for key, v in each.items() if key[0] == "6h"} for each in (found, expected))
            assert_same_scores(found, expected)


@pytest.mark.parametrize(("old", "new"), [("1h", "15min"), ("15min", "1h")])
def test_a_change_of_step_keeps_the_scores(tmp_path, old, new):
    project, end = Project(tmp_path, PORTFOLIO, defaults=QUICK.replace('"1h"', f'"{old}"')), T0 + 30 * HOUR
    for seed, name in enumerate("ab"):
        project.write(name, farm(-5 * 24, 40, seed, 15 * MINUTE))
    project.replay(T0, end)
    before = {name: after_once(project, end, name) for name in "ap"}
    project.configure(defaults=QUICK.replace('"1h"', f'"{new}"'))
    for name in "ap":
        after = after_once(project, end, name)
        shared = [key for key in after if key[0] in ("1h", "6h", "all")]
        assert len(shared) == 9
        assert_same_scores({key: after[key] for key in shared}, {key: before[name][key] for key in shared})


def test_while_a_site_is_silent_its_portfolio_is_scored_on_the_others(tmp_path):
    project = Project(tmp_path, PORTFOLIO)
    project.write("a", farm(-10 * 24, 30))
    project.write("b", farm(-10 * 24, 0, seed=1))
    with project.daemon(T0) as daemon:
        run(daemon, 0, 30)
        part, alone = (shown(daemon, name)["all", "30d"] for name in "pa")
        assert (part["count"], part["mean_reading"]) == pytest.approx((alone["count"], alone["mean_reading"]))
        assert part["nmae"] == pytest.approx(alone["nmae"], rel=0.25)
        project.write("b", farm(0, 30, seed=1))
        run(daemon, 31, 31)
        total = replace(farm(0, 30), columns={"power": sum(farm(0, 30, seed).column("power") for seed in (0, 1))})
        assert_scores_of(shown(daemon, "p")["all", "30d"], errors(project, total, "p") / 2)


def marks(project):
    """`late` and `overdue` of each stored forecast, oldest first."""
    selection = Selection("wind_forecast", ("late", "overdue"), (("lead", ("60",)),))
    with open_store(project.settings.store) as store:
        (rows,) = store.database.read(selection, T0, T0 + DAY)
    return list(zip(rows.numbers("late").tolist(), rows.numbers("overdue").tolist(), strict=True))


def test_forecasts_made_up_after_downtime_are_overdue_and_those_of_a_replay_are_not(tmp_path):
    project = Project(tmp_path).fill()
    project.replay(T0, T0 + HOUR)
    project.once(T0 + 2 * HOUR)
    scores = after_once(project, T0 + 5 * HOUR)["1h", "24h"]
    assert marks(project) == [(1, 0), (1, 0), (0, 0), (1, 1), (1, 1), (0, 0)]
    assert (scores["count"], scores["on_time_count"], scores["late_share"]) == (5, 3, 0.4)


def test_a_forecast_that_waited_three_hours_is_late(tmp_path):
    project = Project(tmp_path).fill()
    project.config.write_text(project.config.read_text().replace('wait = "0s"', 'wait = "3h"'))
    project.once(T0 + 3 * HOUR)
    assert marks(project) == [(1, 1)]


def test_late_rows_that_show_the_next_days_first_steps_to_be_stuck_take_those_out_of_the_scores(tmp_path):
    steps, project = farm(-20 * 24, 40), Project(tmp_path)
    stuck, late = (np.isin(steps.times, hours(18, last)) for last in (27, 23))
    power = np.where(stuck, 12.0, steps.column("power"))
    project.write("a", replace(steps, columns={"power": np.where(late, np.nan, power)}))
    project.replay(T0, T0 + 36 * HOUR)
    project.write("a", replace(steps, columns={"power": power}).between(T0 + 18 * HOUR, T0 + DAY))
    truth = replace(steps, columns={"power": np.where(np.isin(steps.times, hours(25, 27)), np.nan, power)})
    found = after_once(project, T0 + 37 * HOUR)["all", "7d"]
    assert_scores_of(found, errors(project, truth.between(T0, T0 + 37 * HOUR)))
