"""The two ways in which a command fails. Each carries the whole message for the user."""

from collections.abc import Callable


class BadInput(ValueError):
    """A file or an argument is wrong. Exit status 2."""


class Failure(RuntimeError):
    """The input is right, and the work could not be done. Exit status 1."""


def run_checks(*checks: Callable[[], object]) -> None:
    """Call every check. If any raise `BadInput`, raise one that has all their messages, a line each."""
    mistakes = []
    for check in checks:
        try:
            check()
        except BadInput as error:
            mistakes.append(str(error))
    if mistakes:
        raise BadInput("\n".join(dict.fromkeys(mistakes)))
