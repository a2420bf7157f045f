"""Checking passwords, for the page and the embedded broker alike."""

import asyncio
import hashlib
import hmac
import logging
import secrets
import time
from collections import OrderedDict

PAUSE = 1.0  # seconds from a wrong password until that name is heard from that address again
_PATIENCE = 5 * PAUSE
_QUIET = 10.0  # seconds between lines in the log

log = logging.getLogger("truespan")


class TooManyGuesses(Exception):
    pass


def _digest(password: str) -> bytes:
    """All of one length, so that a comparison tells nothing of a password's."""
    return hashlib.sha256(password.encode()).digest()


class Logins:
    def __init__(self, door: str, passwords: dict[str, str]) -> None:
        self._door = door
        self._digests = {name: _digest(password) for name, password in passwords.items()}
        self._nobody = secrets.token_bytes(32)
        self._barred: OrderedDict[tuple[str, bytes], float] = OrderedDict()
        self._next_line = 0.0

    async def admit(self, address: str, name: str, password: str) -> bool:
        """The wait comes before the comparison, so that guessing in parallel is no faster."""
        key, began = (address, _digest(name)), time.monotonic()
        while (wait := self._barred.get(key, 0) - (now := time.monotonic())) > 0:
            if now - began > _PATIENCE:
                raise TooManyGuesses
            await asyncio.sleep(wait)
        if hmac.compare_digest(_digest(password), self._digests.get(name, self._nobody)):
            return True
        while self._barred and next(iter(self._barred.values())) <= now:
            self._barred.popitem(last=False)
        self._barred[key] = now + PAUSE
        if now >= self._next_line:
            self._next_line = now + _QUIET
            # An unknown name may be a password typed into the wrong field.
            who = name if name in self._digests else "an unknown name"
            log.warning("%s refused a login from %s as %s", self._door, address, who)
        return False
