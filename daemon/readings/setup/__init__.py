"""Connecting to a farm's database: `init` surveys it and drafts the settings, and `check` tries them."""
