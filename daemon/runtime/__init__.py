"""The process itself: its clock, log, signals, schedule and workers."""
