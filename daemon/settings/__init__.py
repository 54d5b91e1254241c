"""The settings file, a module for each of its tables."""

from daemon.settings.file import load_settings
from daemon.settings.root import Settings
from daemon.settings.site_table import Site

__all__ = ["Settings", "Site", "load_settings"]
