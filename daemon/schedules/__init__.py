"""A day's schedule from the forecasts and limits that were known, and the schedules as they turned out."""
