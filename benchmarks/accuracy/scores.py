"""Scores forecasts against the readings, in % of capacity, or in m/s for a mast."""

import pandas as pd

from benchmarks.accuracy.cases import Case

LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
ROUNDING = 1e-3  # a reading this near a band's edge is inside: files round both


def column(level: float) -> str:
    """A level's name in forecasts.csv."""
    return "forecast" if level == 0.5 else f"q{level:g}"


def score(case: Case, forecasts: pd.DataFrame) -> dict[str, float]:
    """The scores that the forecasts' columns allow. Leaving a forecast out is refused, lest the hard ones be."""
    wanted = case.scored.set_index(["issued", "time"])
    given = forecasts.set_index(["issued", "time"]).filter(map(column, LEVELS)).reindex(wanted.index)
    if lacking := given.isna().any(axis=1).sum():
        raise ValueError(f"{case.name}: no forecast for {lacking:,} of the {len(wanted):,} scored steps")
    excess = given.sub(wanted["truth"], axis=0) * (100 / case.capacity if case.capacity else 1)
    errors = excess["forecast"].abs()
    scores = {"error": errors.mean(), "first_lead": errors[wanted["lead"] == wanted["lead"].min()].mean()}
    pinball = {
        level: (own * ((own > 0) - level)).mean() for level in LEVELS if (own := excess.get(column(level))) is not None
    }
    if 0.025 in pinball:
        scores["covers"] = 100 * ((excess["q0.025"] < ROUNDING) & (excess["q0.975"] > -ROUNDING)).mean()
        # The width, plus 40 times each miss, comes to this (Gneiting and Raftery's interval score).
        scores["interval"] = (pinball[0.025] + pinball[0.975]) / 0.025
    if len(pinball) == len(LEVELS):
        scores["pinball"] = sum(pinball.values()) / len(LEVELS)
    return {name: float(value) for name, value in scores.items()}
