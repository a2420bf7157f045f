"""The two ways in which a command fails. Each carries the whole message for the user."""


class BadInput(ValueError):
    """A file or an argument is wrong. Exit status 2."""


class Failure(RuntimeError):
    """The input is right, and the work could not be done. Exit status 1."""
