"""What any part of the process may need: the clock, the log, worker processes and HTTP replies."""
