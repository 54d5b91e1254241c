"""Forecasts against what then happened: the scores, and the calibration that they teach."""
