"""Judges each run against the runs that it overlaps, the other sources and the readings."""
