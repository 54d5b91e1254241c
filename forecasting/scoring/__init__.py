"""Forecasts against what then happened: the scores, and the calibration of the bands."""
