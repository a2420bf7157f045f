"""Notifications, and readable JSON on MQTT."""

import asyncio
import contextlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..server import Server


def start(server: "Server", stack: contextlib.AsyncExitStack, tasks: asyncio.TaskGroup) -> None:
    """Start them as tasks, and leave on the stack what stops them."""
