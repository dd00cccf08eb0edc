"""The error that users can cure."""


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, and the cure."""
