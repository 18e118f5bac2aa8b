"""The exceptions that callers see."""


class InputError(ValueError):
    """A file, array or option that cannot be used. The message names the place and the cause."""
