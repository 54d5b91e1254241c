"""Studying a site: what its readings are like, which model suits it, and with which settings."""
