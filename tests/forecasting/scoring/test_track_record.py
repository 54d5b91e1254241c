"""Which forecasts are kept, and which steps fall due."""

from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.forecast import Forecast
from forecasting.models.base import MEDIAN
from forecasting.models.quantiles import SCORES
from forecasting.portfolio import Portfolio
from forecasting.readings.screened import StepState
from forecasting.scoring.calibration import Basis
from forecasting.scoring.pairs import ForecastRows, Outcomes
from forecasting.scoring.scorebook import Scorebook
from forecasting.scoring.track_record import TrackRecord
from forecasting.series import Series
from forecasting.weather import Weather
from tests.support.pairs import by_key, outcomes, rows


def claimed(series):
    return np.tile(50 + 4 * SCORES, (series.leads, 1))


def forecast(series, issued):
    bands, ones = claimed(series)[:, [1, 2, 3, 5, 7, 8, 9]], np.ones(series.leads)
    basis = np.full(series.leads, Basis.READINGS)
    return Forecast(series, issued, "test", bands, 50 * ones, 50 * ones, 50 * ones, 3 * ones, basis=basis)


def outcome(series, time, reading):
    return Outcomes(time, series.step, np.array([reading], np.float32), np.zeros(1, np.int8), np.ones(1, np.float32))


def run(record, series, start, end, reading=lambda time: 99.0):
    for time in range(start, end, series.step):
        record.add(forecast(series, time), claimed(series), late=False)
        record.observe(outcome(series, time, reading(time)))


def widening(record, series):
    """Of the 80% band's top, for each lead."""
    return (record.calibration.apply(claimed(series), np.zeros(series.leads, int)) - claimed(series))[:, -3]


@pytest.mark.parametrize(("step", "horizon"), [(HOUR, 62 * HOUR), (10 * MINUTE, 60 * HOUR)])
def test_every_lead_learns_as_much_in_a_day_from_misses_at_one_time_of_day(step, horizon):
    series = Series(capacity=100.0, step=step, horizon=horizon)
    record = TrackRecord(series)
    run(record, series, 0, 3 * DAY, lambda time: 50.0)
    before = widening(record, series)
    run(record, series, 3 * DAY, 4 * DAY, lambda time: 99.0 if time % DAY < 6 * HOUR else 50.0)
    learned = widening(record, series) - before
    assert learned[0] > 0.3
    assert learned == pytest.approx(learned[0], rel=1e-3)


def test_a_far_lead_is_scored_from_four_forecasts_a_day():
    series = Series(capacity=100.0, step=HOUR, horizon=72 * HOUR)
    run(record := TrackRecord(series), series, 0, 5 * DAY)
    counts = {score.lead: score.values["count"] for score in record.scores() if score.window == "24h"}
    assert counts == {"1h": 24, "6h": 24, "24h": 24, "72h": 4, "all": 48 * 24 + 24 * 4}


def test_a_corrected_reading_is_scored_again_though_an_earlier_release_counted_every_lead():
    series, time, leads = Series(capacity=100.0, step=HOUR, horizon=72 * HOUR), 5 * DAY, np.ones(72)
    stored = ForecastRows(
        np.full(72, time), HOUR * np.arange(1, 73), claimed(series), 50 * leads, 50 * leads, leads, 0 * leads, 0 * leads
    )
    book, times = Scorebook(series, {}), np.array([time])
    book.score([(stored, outcome(series, time, 99.0))], times)
    record = TrackRecord(series, replace(TrackRecord(series).saved(), days=dict(book.days)))
    record.note(corrected := outcome(series, time, 60.0))
    record.rescore(time, time + HOUR, [(stored, corrected)])
    (every,) = (score.values for score in record.scores() if (score.lead, score.window) == ("all", "24h"))
    assert (every["count"], every["nmae"]) == (48 + 4, pytest.approx(0.1))


def test_the_scores_do_not_depend_on_how_often_they_are_asked_for():
    series = Series(capacity=100.0, step=HOUR, horizon=6 * HOUR)
    asked, left = TrackRecord(series), TrackRecord(series)
    for time in range(0, 40 * HOUR, HOUR):
        for record in (asked, left):
            run(record, series, time, time + HOUR, lambda time: time / HOUR)
            if time == 30 * HOUR:  # one step is corrected in time, and one too late
                record.note(outcome(series, time - HOUR, 0.0))
                record.note(outcome(series, time - 5 * HOUR, 0.0))
        asked.scores()
    assert left.scores() == asked.scores() != []
    assert left.due() == asked.due() == (25 * HOUR, 26 * HOUR)


def test_a_step_leaves_most_forecasts_unchanged_and_little_is_kept_of_their_past():
    series = Series(capacity=100.0, step=HOUR, horizon=72 * HOUR)
    record = TrackRecord(series)
    for time in range(0, 5 * DAY, HOUR):
        before = record.saved().forecasts
        run(record, series, time, time + HOUR)
        after = record.saved().forecasts
        assert sum(table is not before.get(issued) for issued, table in after.items()) <= 3
    assert min(after) == 2 * DAY  # its last step ended just now
    assert [len(after[hour * HOUR]) for hour in (48, 72, 90, 91, 114)] == [12, 36, 72, 24, 72]


def test_a_forecast_that_was_cut_short_and_restored_is_scored_under_its_own_leads():
    series = Series(capacity=100.0, step=HOUR, horizon=72 * HOUR)
    record, by_lead = TrackRecord(series), claimed(series) + np.arange(1, 73)[:, None] / 10
    for time in range(0, 5 * DAY, HOUR):
        record = TrackRecord(series, record.saved())
        record.add(forecast(series, time), by_lead, late=False)
        record.observe(outcome(series, time, 50.0))
    errors = {score.lead: 100 * score.values["nmae"] for score in record.scores() if score.window == "7d"}
    assert [errors[lead] for lead in ("1h", "24h", "72h")] == pytest.approx([0.1, 2.4, 7.2], rel=1e-4)


def test_a_limit_beyond_the_kept_leads_changes_nothing():
    series = Series(capacity=100.0, step=HOUR, horizon=72 * HOUR)
    record, first, limited = TrackRecord(series), forecast(series, HOUR), forecast(series, HOUR)
    record.add(first, claimed(series), late=False)
    limited.quantiles[47:] = 2.0
    record.replace_leads(limited, np.arange(47, 72))
    assert record.saved().forecasts[HOUR][:, MEDIAN].tolist() == [50] * 47 + [2]


def test_a_portfolio_measures_its_sites_agreement_as_fast_at_a_far_lead():
    series = Series(capacity=100.0, step=HOUR, horizon=62 * HOUR)
    portfolio, errors = Portfolio([series, series]), {}
    for time in range(0, 4 * DAY, HOUR):
        portfolio.predict([forecast(series, time)] * 2)
        portfolio.observe(outcome(series, time, 110.0))
        errors[time] = portfolio.snapshot()["errors"][0, :, Basis.READINGS]
    learned = errors[4 * DAY - HOUR] - errors[3 * DAY - HOUR]
    assert learned[0] > 0.001
    assert learned == pytest.approx(learned[0], rel=0.1)


SHORT = Series(capacity=100.0, step=HOUR, horizon=HOUR)
FIRST = 40 * DAY


def short_record(hours, reading=lambda time: 50.0):
    """Its forecasts, of 50 for one step each, begin at FIRST."""
    record = TrackRecord(SHORT)
    for time in range(FIRST, FIRST + hours * HOUR, HOUR):
        record.add(forecast(SHORT, time), claimed(SHORT), late=False)
        record.observe(outcomes(time, [reading(time)]))
    return record


def work_off(record, sources=None):
    """As the daemon does. Gives each period in hours after FIRST, and whether it had to be saved."""
    done = []
    while period := record.due():
        times = np.arange(*period, HOUR)
        stored = rows(times, HOUR, 50)._replace(quantiles=claimed(SHORT)[0 * times])
        saved = record.rescore(*period, [(stored, record.outcomes)], sources)
        done.append((*((time - FIRST) // HOUR for time in period), saved))
    return done


def month(record):
    return by_key(record.scores(), "count", "bias")["all", "30d"]


def test_corrected_steps_fall_due_a_day_at_a_time_newest_first_also_after_a_restart():
    record = short_record(50)
    for hour in (-1, 2, 5, 23, 24, 46, 47):  # the first has no forecast, and the last's is still pending
        assert record.note(outcomes(FIRST + hour * HOUR, [0]))
    assert not record.note(outcomes(FIRST + 2 * HOUR, [0]))
    record = TrackRecord(SHORT, record.saved())
    assert month(record) == pytest.approx([50, 0.01])
    before = record.calibration.offsets
    assert work_off(record) == [(24, 47, True), (2, 24, True)]
    assert month(record) == pytest.approx([50, 0.06])
    assert record.calibration.offsets.tolist() == before.tolist()  # each step counts once


def test_a_reading_that_fills_an_old_gap_calibrates_once_as_it_would_have_on_time():
    gap = FIRST + 5 * HOUR
    punctual = short_record(30, lambda time: 99 if time == gap else 50)
    late = short_record(30, lambda time: np.nan if time == gap else 50)
    assert (late.gaps(gap), late.gaps(gap + 1)) == ([], [gap])
    late.note(outcomes(gap, [98]))
    late.note(outcomes(gap, [99]))
    late = TrackRecord(SHORT, late.saved())
    assert work_off(late) == [(5, 6, True)]
    assert late.calibration.offsets == pytest.approx(punctual.calibration.offsets, abs=1e-7)
    assert month(late) == month(punctual) == pytest.approx([30, -0.49 / 30])


def test_a_reading_that_is_withdrawn_needs_no_stored_forecast():
    record = short_record(30)
    record.note(outcomes(FIRST, [np.nan]))
    assert (record.due(), month(record)) == (None, [29, 0])


def test_a_step_whose_forecasts_the_store_has_let_go_keeps_its_scores():
    record = short_record(30)
    record.note(outcomes(FIRST, [0]))
    record.rescore(*record.due(), [])
    assert (record.due(), month(record)) == (None, [30, 0])


def test_inherited_steps_are_scored_from_the_store_though_they_are_pending():
    record = short_record(30)
    record.inherit(FIRST + 28 * HOUR, FIRST + 31 * HOUR)
    record.observe(outcomes(FIRST + 30 * HOUR, [50, 50]))
    assert work_off(record) == [(28, 31, True)]


def test_a_correction_reaches_the_outside_scores_and_that_alone_needs_no_checkpoint():
    record, times = short_record(25), np.arange(FIRST, FIRST + 2 * DAY, HOUR)
    sources = {"acme": Weather(np.full(48, FIRST), times, {"power": np.full(48, 60.0)})}
    record.note_outside(sources, FIRST + DAY + HOUR)
    assert work_off(record, sources) == [(24, 25, False), (0, 24, False), (-24, 0, False)]
    record.note(outcomes(FIRST + DAY - HOUR, [26]))
    record.observe(outcomes(FIRST + DAY + HOUR, [50]))  # after the windows' end
    assert work_off(record, sources) == [(23, 24, False)]
    found = by_key(record.outside.scores(), "count", "bias", "our_bias")
    assert found["acme", "all", "24h"] == pytest.approx([24, 0.11, 0.01])


@pytest.mark.parametrize(
    ("happened", "moves"),
    [
        (outcomes(FIRST, [60]), 0.9),
        (outcomes(FIRST, [50]), -0.1),
        (outcomes(FIRST, [0], StepState.UNAVAILABLE), -0.1),
        (outcomes(FIRST, [0], StepState.CURTAILED), 0),
        (outcomes(FIRST, [60], reporting=0.5), 0),
    ],
    ids=["above", "inside", "stopped", "curtailed", "some sites silent"],
)
@pytest.mark.parametrize("first_capacity", [100.0, 50.0])
def test_a_step_moves_the_90_percent_quantile_three_hours_after_its_end(happened, moves, first_capacity):
    series = replace(SHORT, capacity=first_capacity, capacity_from=((DAY, 100.0),))
    record = TrackRecord(series)
    record.add(forecast(series, FIRST), claimed(series), late=False)
    record.observe(happened.followed_by(outcomes(FIRST + HOUR, [50, 50])))
    assert not record.calibration.offsets.any()
    assert record.observe(outcomes(FIRST + 3 * HOUR, [50])).times.tolist() == [FIRST]
    assert record.calibration.offsets[Basis.READINGS, 0, -3] == pytest.approx(0.005 * moves)


def test_the_calibration_waits_three_days_for_a_missing_reading():
    record = short_record(80, lambda time: 50 if time < FIRST + 5 * HOUR else np.nan)
    assert record.saved().pending_start == FIRST + 8 * HOUR
    assert (
        short_record(70, lambda time: 50 if time < FIRST + 5 * HOUR else np.nan).saved().pending_start
        == FIRST + 5 * HOUR
    )


def test_of_the_stored_far_leads_only_those_issued_at_a_sixth_hour_are_scored():
    record = TrackRecord(Series(capacity=100.0, step=HOUR, horizon=72 * HOUR))
    record.note(happened := outcomes(FIRST + HOUR, [0]))
    leads = np.arange(49, 55)  # the step ends at 02:00, so 50 h before is midnight
    record.rescore(FIRST, FIRST + DAY, [(rows(FIRST + HOUR, leads * HOUR, leads), happened)])
    assert by_key(record.scores(), "count", "bias")["all", "24h"] == pytest.approx([1, 0.5])
