"""Keeps the parts of a server running, and restarts each only when its own settings change."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AbstractAsyncContextManager
from typing import Any, NamedTuple, Self, TypeVar, cast

Value = TypeVar("Value")


class _Running(NamedTuple):
    settings: object
    value: object
    stack: contextlib.AsyncExitStack


class Parts:
    """Each part is an asynchronous context. They stop in the reverse order of their first start."""

    def __init__(self) -> None:
        self._parts: dict[str, _Running | None] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        async with contextlib.AsyncExitStack() as stack:
            for name in self._parts:
                stack.push_async_callback(self.stop, name)

    async def ensure(
        self, name: str, settings: object, start: Callable[[], AbstractAsyncContextManager[Value]]
    ) -> Value:
        """Return the value of a part that runs with these settings. It is started anew if it had others."""
        running = self._parts.get(name)
        if running is None or running.settings != settings:
            await self.stop(name)
            stack = contextlib.AsyncExitStack()
            running = _Running(settings, await stack.enter_async_context(start()), stack)
            self._parts[name] = running
        return cast(Value, running.value)

    async def stop(self, name: str) -> None:
        if running := self._parts.get(name):
            self._parts[name] = None
            await running.stack.aclose()


@contextlib.asynccontextmanager
async def as_task(
    tasks: asyncio.TaskGroup, work: Coroutine[Any, Any, None], stop: Callable[[asyncio.Task[None]], object]
) -> AsyncIterator[None]:
    """Run work in a task for the body of an `async with`. Then call `stop`, and wait until the task ends."""
    task = tasks.create_task(work)
    try:
        yield
    finally:
        stop(task)
        await asyncio.wait([task])
