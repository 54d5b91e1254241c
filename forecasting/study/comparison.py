"""Ranks models by their runs, and tests the best against each of the others."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats
from forecasting.durations import DAY
from forecasting.errors import WindechoError
from forecasting.series import Series
from forecasting.study.experiment import Entry, Experiment, Failure, Run
from forecasting.study.hindcast import TRIVIAL, study_scores
from forecasting.study.significance import Significance, across_seeds, diebold_mariano, holm


@dataclass(frozen=True)
class Standing:
    """One model's runs, one for each seed."""

    name: str
    series: Series
    runs: list[Run]

    def by_seed(self, score: str, leads: slice = slice(None)) -> Floats:
        return np.array([study_scores(run.sums[leads], self.series).get(score, np.nan) for run in self.runs])

    def mean(self, score: str) -> float:
        """The score's mean over the seeds; NaN if nothing was scored."""
        return float(self.by_seed(score).mean())

    @cached_property
    def errors(self) -> Floats:
        """(issue): each forecast's summed absolute errors, averaged over the seeds."""
        errors: Floats = np.mean([run.errors for run in self.runs], axis=0)
        return errors


class Duel(NamedTuple):
    seeds: Significance | None  # would the ranking hold with other seeds?
    weather: Significance | None  # would it hold in another period? (Diebold-Mariano)


@dataclass(frozen=True)
class Comparison:
    experiment: Experiment
    standings: list[Standing]  # the least NMAE first
    failures: dict[str, str]  # name -> why it could not be run

    @classmethod
    def of(cls, experiment: Experiment, outcomes: Iterable[Run | Failure]) -> "Comparison":
        runs: dict[str, list[Run]] = {}
        failures = {}
        for outcome in outcomes:
            if isinstance(outcome, Failure):
                failures[outcome.entry.name] = outcome.reason
            else:
                runs.setdefault(outcome.entry.name, []).append(outcome)
        # A model that failed on any seed is left out, since its remaining seeds would be a biased sample.
        standings = [Standing(name, experiment.series, own) for name, own in runs.items() if name not in failures]
        if not standings:
            raise WindechoError(f"no model could be trained: {next(iter(failures.values()))}. Give a longer file")
        if np.isnan(standings[0].mean("nmae")):
            raise WindechoError(f"every scored {experiment.series.target} reading is 0, so errors have no scale")
        return cls(experiment, sorted(standings, key=lambda standing: standing.mean("nmae")), failures)

    def standing(self, name: str) -> Standing:
        return next(standing for standing in self.standings if standing.name == name)

    def duel(self, one: Standing, other: Standing, score: str = "nmae") -> Duel:
        """Seeds are compared on `score`, and the forecasts on their absolute error."""
        issued, every = self.experiment.issued, self.experiment.issue_every
        differences = np.full((issued[-1] - issued[0]) // every + 1, np.nan)
        differences[(issued - issued[0]) // every] = one.errors - other.errors
        # Forecasts share outcomes for as long as the horizon, and share weather for about a day more.
        overlap = -(-(one.series.horizon + DAY) // every)
        return Duel(across_seeds(one.by_seed(score), other.by_seed(score)), diebold_mariano(differences, overlap))

    @cached_property
    def against_best(self) -> dict[str, Duel]:
        """Tests the best model against each of the others. The Diebold-Mariano p-values get Holm's correction."""
        duels = {other.name: self.duel(self.standings[0], other) for other in self.standings[1:]}
        tested = {name: duel.weather for name, duel in duels.items() if duel.weather}
        for (name, finding), p in zip(tested.items(), holm([finding.p for finding in tested.values()]), strict=True):
            duels[name] = Duel(duels[name].seeds, Significance(finding.test, float(p)))
        return duels


def lineup(entries: Iterable[Entry], series: Series, seeds: int) -> list[Entry]:
    """Every run of a comparison: each entry on each seed, and the trivial forecasts."""
    by_name = {entry.name: entry for entry in (*entries, *(Entry(name, name) for name in TRIVIAL))}
    return [seeded for entry in by_name.values() for seeded in entry.with_seeds(series, seeds)]
