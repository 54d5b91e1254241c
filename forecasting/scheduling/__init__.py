"""From forecasts to a day's schedule, and from a schedule to what it cost."""
