"""Fetches what speaks of the future, such as weather runs, into the store. A module for each provider."""
