"""The web page's files."""

from fastapi import FastAPI


def mount(app: FastAPI) -> None:
    """Serve the page at the root."""
