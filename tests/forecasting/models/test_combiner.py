"""The table of weights, against values worked out from the equations in docs/method.md."""

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.models.combiner import Evidence, Expert, Experts, combine, weights
from forecasting.models.sources.estimates import WeatherEstimate
from forecasting.series import Series

SERIES = Series(capacity=30.0, step=HOUR, horizon=24 * HOUR)
GROWN = Evidence(history=300 * DAY, longest_lead=72 * HOUR)
LEARNED_AT_6H = 1 - 0.4 * (1 - np.exp(-1))


def with_weather(evidence=GROWN, usual=0.1, **channels):
    given = dict.fromkeys(WeatherEstimate._fields, 0.0) | {"weight": 1.0, "support": 1.0, "error_sd": 0.1} | channels
    estimate = WeatherEstimate(**{name: np.full((1, 1), value) for name, value in given.items()})
    return evidence._replace(estimate=estimate, usual_error_sd=usual)


CASES = {  # the evidence, the lead's number from 0, and the weights that are not 0
    "no model and no source": (Evidence(), 0, {"CLIMATE": 1}),
    "a grown model": (GROWN, 23, {"READINGS": 1}),
    "a young model's first lead": (GROWN._replace(history=15 * DAY), 0, {"READINGS": 1}),
    "its second": (GROWN._replace(history=30 * DAY), 1, {"READINGS": 0.85, "CLIMATE": 0.15}),
    "and 32 h ahead": (GROWN._replace(history=48 * DAY), 32, {"READINGS": 0.58, "CLIMATE": 0.42}),
    "a quarter past the longest lead": (GROWN, 89, {"READINGS": 0.75, "CLIMATE": 0.25}),
    "a new farm with a source": (with_weather(Evidence(), 0, weight=0.7), 5, {"GENERIC": 0.7, "CLIMATE": 0.3}),
    "a known source": (with_weather(), 5, {"LEARNED": LEARNED_AT_6H, "GENERIC": 1 - LEARNED_AT_6H}),
    "a source that is half known, where its run ends": (
        with_weather(support=0.5, weight=0.8),
        5,
        {"LEARNED": 0.4 * LEARNED_AT_6H, "GENERIC": 0.8 - 0.4 * LEARNED_AT_6H, "READINGS": 0.2},
    ),
    "a source that errs twice as much as is unusual": (
        with_weather(error_sd=0.26),
        5,
        {"LEARNED": LEARNED_AT_6H / 4, "GENERIC": 1 - LEARNED_AT_6H / 4},
    ),
    "standing turbines": (with_weather(support=0)._replace(shortfall=0.04), 5, {"LEARNED": 0.8, "GENERIC": 0.2}),
    "readings that are too old": (with_weather(), 30, {"LEARNED_ALONE": 1}),
    "readings that are getting old": (
        with_weather()._replace(shortfall=1),
        26,
        {"LEARNED": 4 / 7, "LEARNED_ALONE": 3 / 7},
    ),
    "a source of next to no weight": (with_weather(weight=0.0005), 5, {"READINGS": 1}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_weights_are_those_of_the_equations(case):
    evidence, lead, expected = CASES[case]
    found = {expert.name: weight.item() for expert, weight in weights(SERIES, evidence, np.array([lead])).items()}
    assert found == pytest.approx(dict.fromkeys(found, 0) | expected)


def test_quantiles_are_averaged_by_weight_and_an_expert_without_one_is_not_asked():
    said = {Expert.GENERIC: lambda: np.array([[[10.0, 20.0]]]), Expert.CLIMATE: lambda: np.array([[[0.0, 30.0]]])}
    quantiles, weather = combine(SERIES, Experts(said, with_weather(Evidence(), 0, weight=0.7)), np.array([5]))
    assert quantiles.ravel() == pytest.approx([7, 23])
    assert weather.item() == pytest.approx(0.7)
