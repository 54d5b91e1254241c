"""The tests of a site's settings against its data, which `windecho check` and the running daemon both make."""
