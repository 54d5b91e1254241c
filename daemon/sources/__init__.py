"""Fetches what speaks of the future, such as weather runs, into the store. `refresh` is the way in."""
