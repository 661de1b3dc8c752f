"""The error and the warning that input can cause."""


class SegcutError(ValueError):
    """Base of every error that input can cause. The message names the cause and the way out."""

    __module__ = "segcut"


class SegcutWarning(UserWarning):
    """A result was produced, but it is probably not the one that was wanted."""

    __module__ = "segcut"
