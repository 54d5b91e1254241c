"""Errors that a user can act on."""


class WindechoError(Exception):
    """Its message names the cause, the place and the cure, and is shown without a traceback."""


class InputError(WindechoError, ValueError):
    """An argument from a Python program cannot be what it stands for."""


class WindechoWarning(UserWarning):
    """Something was left out, guessed or replaced, and the work went on."""
