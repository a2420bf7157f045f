"""The entry point of the `truespan` command, and of `python -m truespan`."""

import signal
import sys


def main() -> None:
    # SIGHUP ends a process by default. For the server it means "reload", also while that is still importing.
    if sys.argv[1:2] == ["serve"] and hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    from . import cli

    cli.main()


if __name__ == "__main__":
    main()
