"""What every room may need: the clock, local time, the log, worker processes, HTTP replies and whole files."""
