"""Checks passwords for the web page and the embedded broker, and slows down guessing."""

import asyncio
import hashlib
import hmac
import logging
import secrets
import time
from collections import OrderedDict

BLOCK_SECONDS = 1.0  # after a wrong password, the same name from the same address waits this long
MAX_WAIT_SECONDS = 5 * BLOCK_SECONDS
_LOG_INTERVAL_SECONDS = 10.0

log = logging.getLogger("truespan")


class TooManyGuesses(Exception):
    """An attempt to log in has waited too long behind attempts with a wrong password."""


def _digest(text: str) -> bytes:
    """Return a hash of fixed length, so that the time of a comparison reveals no length."""
    return hashlib.sha256(text.encode()).digest()


class Logins:
    """The names and passwords of one service. `service` is its name in the log."""

    def __init__(self, service: str, passwords: dict[str, str]) -> None:
        self._service = service
        self._digests = {name: _digest(password) for name, password in passwords.items()}
        # An unknown name is compared with this, so that it takes as long as a known name.
        self._unmatchable_digest = secrets.token_bytes(32)
        self._blocked_until: OrderedDict[tuple[str, bytes], float] = OrderedDict()
        self._next_log_time = 0.0

    async def check(self, address: str, name: str, password: str) -> bool:
        """Return whether the password is right for the name. May raise `TooManyGuesses`.

        The wait comes before the comparison, so that guessing in parallel is no faster.
        """
        client = (address, _digest(name))
        await self._wait_while_blocked(client)
        expected = self._digests.get(name, self._unmatchable_digest)
        if hmac.compare_digest(_digest(password), expected):
            return True
        self._block(client)
        self._log_refusal(address, name)
        return False

    async def _wait_while_blocked(self, client: tuple[str, bytes]) -> None:
        deadline = time.monotonic() + MAX_WAIT_SECONDS
        while True:
            now = time.monotonic()
            remaining = self._blocked_until.get(client, 0) - now
            if remaining <= 0:
                return
            if now > deadline:
                raise TooManyGuesses
            await asyncio.sleep(remaining)

    def _block(self, client: tuple[str, bytes]) -> None:
        now = time.monotonic()
        # All blocks are equally long, so those that have expired are at the front.
        while self._blocked_until and next(iter(self._blocked_until.values())) <= now:
            self._blocked_until.popitem(last=False)
        self._blocked_until[client] = now + BLOCK_SECONDS

    def _log_refusal(self, address: str, name: str) -> None:
        now = time.monotonic()
        if now < self._next_log_time:
            return
        self._next_log_time = now + _LOG_INTERVAL_SECONDS
        # An unknown name may be a password that was typed into the wrong field.
        shown_name = name if name in self._digests else "an unknown name"
        log.warning("%s refused a login from %s as %s", self._service, address, shown_name)
