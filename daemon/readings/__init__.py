"""A farm's readings: its files, the mapping from its signals, and the survey with which `init` finds that mapping."""
