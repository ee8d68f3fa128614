"""The error that users see."""


class KatacyError(ValueError):
    """Bad input or a fault outside the program. The message names the cause and the remedy."""
