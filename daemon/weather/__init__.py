"""Fetches weather runs and outside forecasts into the store. `refresh.refresh_weather` is the entry point."""
