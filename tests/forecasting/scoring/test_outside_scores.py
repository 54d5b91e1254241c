import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.scoring.outside_scores import OutsideRecord, outside_period, paired_scores, paired_terms
from forecasting.series import Series
from forecasting.weather import Weather
from tests.support.pairs import by_key, outcomes, rows

SERIES = Series(capacity=100.0, step=HOUR, horizon=6 * HOUR)
END = 40 * DAY + 5 * HOUR


def run(issued, times, power):
    issued, times, power = np.broadcast_arrays(issued, np.atleast_1d(times), np.asarray(power, float))
    return Weather(issued, times, {"power": power})


def test_both_forecasts_are_scored_on_the_pairs_that_both_have():
    ours, theirs = np.array([11, 6, np.nan, 0, 8]), np.array([13, 18, 0, np.nan, 4])
    terms = paired_terms(ours, theirs, np.array([10, 10, 10, 10, 2]), np.arange(5) == 4, np.array([10, 20, 10, 10, 10]))
    assert paired_scores(terms) == pytest.approx(
        {"count": 2, "nmae": 0.35, "bias": 0.35, "rmse": 0.125**0.5, "held_back_count": 1, "held_back_nmae": 0.2}
        | {"our_nmae": 0.15, "our_bias": -0.05, "our_rmse": 0.025**0.5, "our_held_back_nmae": 0.6}
    )


def test_each_of_our_forecasts_meets_the_run_that_was_newest_at_its_issue_time():
    start, record = END - HOUR, OutsideRecord(SERIES)
    sources = {"acme": Weather.join([run(start - 2 * HOUR, start, 70), run(start, start, 54)])}
    record.changed_hours(sources, END)
    ours = rows(start, np.array([1, 2, 6]) * HOUR, [49, 47, 0])  # no run had been issued at the last one's time
    record.score(start, END, [(ours, outcomes(start, [50]))], sources)
    found = by_key(record.scores(), "count", "bias", "our_bias")
    assert found["acme", "1h", "24h"] == pytest.approx([1, 0.04, -0.01])
    assert found["acme", "all", "30d"] == pytest.approx([2, 0.12, -0.02])
    assert ("acme", "6h", "24h") not in found


def test_the_windows_end_at_the_whole_hour_and_the_longest_has_719():
    record, happened = OutsideRecord(SERIES), outcomes(END - 31 * DAY, np.zeros(31 * 24 + 1))
    sources = {"acme": run(0, happened.times, 10)}
    record.changed_hours(sources, END)
    record.score(happened.start, happened.end, [(rows(happened.times, HOUR, 0), happened)], sources)
    assert [score.values["count"] for score in record.scores() if score.lead == "all"] == [24, 168, 719]
    assert outside_period(END) == (10 * DAY - 18 * HOUR, END + 18 * HOUR)


def test_only_the_days_near_a_changed_row_and_the_day_under_way_have_changed():
    record, times = OutsideRecord(SERIES), np.arange(9 * DAY, END + DAY, HOUR)

    def changed_days(sources, end=END):
        return sorted({hour // DAY for hour in record.changed_hours(sources, end)})

    assert changed_days({"acme": run(0, times, 10)}) == list(range(10, 41))
    assert changed_days({"acme": run(0, times, 10)}) == []
    assert changed_days({"acme": run(0, times, 10)}, END + HOUR) == [40]
    corrected = {"acme": run(0, times, np.where(times == 20 * DAY + 17 * HOUR, 11, 10))}
    assert changed_days(corrected, END + HOUR) == [19, 20, 21]
    assert changed_days(corrected | {"new": run(30 * DAY + 1, 30 * DAY + HOUR, 10)}, END + HOUR) == [30]
    assert changed_days(corrected, END + HOUR) == [30]
    assert list(record.books) == ["acme"]
