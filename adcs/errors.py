"""The error and the warning that users can cure."""


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, and the cure."""


class InputWarning(UserWarning):
    """Input that was read on a guess. The message names the file and the guess."""
