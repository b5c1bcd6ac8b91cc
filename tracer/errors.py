"""The errors that users are meant to read."""


class InputError(ValueError):
    """An input is wrong. The message names the file, the place in it and the remedy."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that called it."""
