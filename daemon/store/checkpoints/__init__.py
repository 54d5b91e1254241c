"""Checkpoints, and the lock on their folder. They are a cache: all in them can be rebuilt from the store."""
