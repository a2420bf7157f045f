"""Makes `python -m truespan` the same as the `truespan` command."""

from .cli import main

main()
