"""The old place of `app`."""

from . import app as app  # TEMPORARY
