"""Planned outages and export limits."""
