"""A day's schedule from the forecasts and limits that were known, and the standing orders that send one."""
