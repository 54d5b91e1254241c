import numpy as np
import pytest

from forecasting.durations import DAY, HOUR, format_time
from forecasting.forecaster import Forecaster
from forecasting.simulation import SimulatedFarm
from forecasting.steps import Steps
from tests.support.project import QUICK, T0, Project, assert_same, hours, tick_to

TWO = '[[site]]\nname = "a"\n[[site]]\nname = "b"\n'
PORTFOLIO = TWO + '[[portfolio]]\nname = "both"\nsites = ["a", "b"]\n'


def test_an_empty_store_gets_no_forecast_and_an_import_is_then_trained_on(tmp_path):
    project = Project(tmp_path)
    assert (project.once(T0), project.stored()) == (["a"], {})
    project.fill().once(T0)
    assert project.stored()[T0].model == "reference"


def test_no_forecast_is_invented_when_the_first_training_crashes_on_an_empty_store(tmp_path, monkeypatch):
    monkeypatch.setattr("daemon.cycle.training_task.TrainingTask.__call__", lambda _: 1 / 0)
    project = Project(tmp_path)
    assert (project.once(T0), project.stored()) == (["a"], {})


def test_late_and_corrected_readings_count_as_if_they_had_come_on_time(tmp_path):
    punctual, tardy = Project(tmp_path / "punctual").fill(), Project(tmp_path / "tardy").fill(end=T0 + 5 * HOUR)
    tardy.write("a", Steps(T0 + 5 * HOUR, T0 + 6 * HOUR, HOUR, {"power": np.array([29.0])}))
    for project in (punctual, tardy):
        project.replay(T0 + 4 * HOUR, T0 + 7 * HOUR)
    assert not np.array_equal(tardy.stored()[T0 + 7 * HOUR].median, punctual.stored()[T0 + 7 * HOUR].median)
    seen = []
    for project in (punctual, tardy.fill()):
        with project.daemon(T0 + 8 * HOUR) as daemon:
            daemon.once()
            seen.append(daemon.status.site("a").targets[0])
    np.testing.assert_array_equal(seen[0].recent.column("power"), seen[1].recent.column("power"))
    np.testing.assert_allclose(seen[0].forecast.reference, seen[1].forecast.reference)


def test_both_targets_extra_levels_and_warnings_are_stored(tmp_path):
    project = Project(tmp_path, defaults=QUICK + '\ntargets = ["power", "wind_speed"]\nquantiles = [0.05]').fill()
    project.once(T0)
    power, speed = project.stored()[T0], project.stored(target="wind_speed")[T0]
    assert np.all((power.quantile(0.025) <= power.quantile(0.05)) & (power.quantile(0.05) <= power.quantile(0.1)))
    with project.daemon(T0) as daemon:
        daemon.once()
        kinds = [{kind for kind, _ in target.forecast.warnings} for target in daemon.status.site("a").targets]
    assert kinds == [{"ramp", "cut_out"}, {"cut_out"}]
    assert speed.model == "reference"


def test_a_planned_outage_caps_the_forecast_but_not_the_potential(tmp_path):
    outage = f'[[site.limits]]\nstart = "{format_time(T0 + HOUR)}"\nend = {format_time(T0 + 3 * HOUR)}\npower = 0'
    project = Project(tmp_path, f'[[site]]\nname = "a"\n{outage}').fill()
    project.once(T0)
    forecast = project.stored()[T0]
    assert (forecast.quantile(0.975) == 0).tolist() == [False, True, True, False, False, False]
    assert forecast.potential[1] > 0


def test_a_neighbour_s_readings_reach_the_model_on_the_site_s_own_step(tmp_path):
    project = Project(tmp_path, '[[site]]\nname = "a"\nneighbours = ["b"]\n[[site]]\nname = "b"\nstep = "30min"').fill()
    with project.daemon(T0) as daemon:
        daemon.once()
        recent = daemon.status.site("a").targets[0].recent
    halves = SimulatedFarm(1).steps(T0 - HOUR, T0).column("power")
    assert recent.column("b/power")[-1] == pytest.approx(halves.mean())


def test_a_portfolio_s_mean_is_the_sum_of_its_sites_also_after_a_restart(tmp_path):
    project, unbroken = Project(tmp_path / "1", PORTFOLIO).fill(), Project(tmp_path / "2", PORTFOLIO).fill()
    unbroken.replay(T0, T0 + 8 * HOUR)
    project.replay(T0, T0 + HOUR)
    assert project.once(T0 + 8 * HOUR) == []
    total = project.stored("both", like="a")
    assert list(total) == hours(0, 8)
    assert_same(total, unbroken.stored("both", like="a"))
    np.testing.assert_allclose(total[T0].mean, project.stored("a")[T0].mean + project.stored("b")[T0].mean, atol=1e-3)


def test_a_misspelt_field_is_named_and_touches_no_other_site(tmp_path, caplog):
    project = Project(tmp_path, TWO).fill()
    project.configure(tables=TWO + 'source.fields.power = "P_avg"')
    assert project.once(T0) == ["b"]
    assert (list(project.stored("a")), list(project.stored("b"))) == ([T0], [])
    assert '"P_avg"' in caplog.text


def test_a_site_that_fails_shows_no_scores_spares_the_others_and_recovers(tmp_path, monkeypatch):
    project = Project(tmp_path, PORTFOLIO.replace('name = "b"', 'name = "b"\ncapacity = 31')).fill()
    predict = Forecaster.predict
    with project.daemon(T0) as daemon:
        for time in hours(0, 1):
            tick_to(daemon, time)
        with monkeypatch.context() as patch:
            patch.setattr(
                Forecaster, "predict", lambda f, *given: predict(f, *given) if f.series.capacity == 30 else 1 / 0
            )
            tick_to(daemon, T0 + 2 * HOUR)
        a, b, both = daemon.status.sites()
        assert (a.error, b.error, both.error) == (None, "ZeroDivisionError: division by zero", 'its site "b" has none')
        assert a.targets[0].scores and not b.targets[0].scores
        assert (b.targets[0].stored, daemon.status.jobs()["cycle"].failures) == (T0 + HOUR, 1)
        tick_to(daemon, T0 + 3 * HOUR)
        assert [site.targets[0].stored for site in daemon.status.sites()] == [T0 + 3 * HOUR] * 3


def test_a_cycle_reads_only_the_last_hours_and_all_sites_at_once(tmp_path, monkeypatch):
    project, reads = Project(tmp_path, TWO).fill(), []
    with project.daemon(T0 + 4 * HOUR) as daemon:
        daemon.once()
        steps = daemon.store.steps
        monkeypatch.setattr(daemon.store, "steps", lambda *given: reads.append(given[:3]) or steps(*given))
        tick_to(daemon, T0 + 5 * HOUR)
    assert [(len(sites), end - start) for sites, start, end in reads] == [(2, 4 * HOUR)]


def test_readings_that_stop_for_a_day_give_the_fallback(tmp_path):
    project = Project(tmp_path).fill(end=T0)
    project.replay(T0, T0 + DAY)
    assert [project.stored()[time].model for time in (T0, T0 + DAY)] == ["reference", "fallback"]
