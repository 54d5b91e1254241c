"""A night's work: fit a new model, judge it against the running one, and rebuild the state from history."""

from forecasting.training.job import MAX_HISTORY, Candidate, FittedState, Training, TrainingJob, Verdict
from forecasting.training.nights import Nights

__all__ = ["MAX_HISTORY", "Candidate", "FittedState", "Nights", "Training", "TrainingJob", "Verdict"]
