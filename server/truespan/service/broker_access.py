"""Decides who may connect to the embedded broker, and which topics each login may use."""

from ..mqtt.topic_filters import topic_matches
from ..plant.access import Account
from .logins import Logins, TooManyGuesses


class AccessRules:
    """The logins and topic rights of the broker. With no accounts, anyone may do anything."""

    def __init__(self, accounts: dict[str, Account]) -> None:
        self._accounts = accounts
        passwords = {name: account.password() for name, account in accounts.items() if account.password}
        self._logins = Logins("the broker", passwords)

    async def may_connect(self, address: str, name: str, password: str) -> bool:
        if not self._accounts:
            return True
        try:
            return await self._logins.check(address, name, password)
        except TooManyGuesses:
            return False

    def may_read(self, name: str, topic: str) -> bool:
        if not self._accounts:
            return True
        return any(topic_matches(topic, allowed) for allowed in self._accounts[name].reads)

    def may_write(self, name: str, topic: str) -> bool:
        if not self._accounts:
            return True
        return any(topic_matches(topic, allowed) for allowed in self._accounts[name].writes)
