"""Forecast, train and score. Time is an argument, so the live daemon and a replay share it all."""
