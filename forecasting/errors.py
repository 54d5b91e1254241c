"""Errors that a user can act on."""


class WindechoError(Exception):
    """Its message names the cause, the place and the cure, and is shown without a traceback."""
