"""Whether all is well: the checks of a site, the daemon's status, and its summary and metrics."""
