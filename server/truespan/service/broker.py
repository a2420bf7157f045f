"""The embedded MQTT broker, for a plant that has none of its own."""

import asyncio
import contextlib
import dataclasses
import ssl
from collections.abc import AsyncIterator
from typing import Any

from amqtt.adapters import ReaderAdapter, WriterAdapter
from amqtt.broker import Broker as Amqtt
from amqtt.contexts import Action
from amqtt.errors import AMQTTError, MQTTError, NoDataError
from amqtt.mqtt.connack import NOT_AUTHORIZED, ConnackPacket
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.session import Session

from truespan_edge.broker import Broker
from truespan_edge.errors import BadInput

from ..plant import Plant
from ..plant.access import Account, accounts
from ..plant.schema import Address
from .logins import Logins, TooManyGuesses
from .ports import open_port

_GREETING = 10  # seconds in which a client must say who it is


class _Guarded(Amqtt):  # type: ignore[misc]
    """amqtt with logins and topic rights. With no accounts, anyone may do anything.

    Its plugins cannot do this. amqtt 0.12 drops the session that has a newcomer's client id before it checks
    the login, lets wills and retained messages past the topic check, and sends each newcomer what is retained
    for everybody's subscriptions.
    """

    def __init__(
        self, listeners: dict[str, Any], known: dict[str, Account], tls: ssl.SSLContext | None
    ) -> None:
        self._accounts, self._tls = known, tls
        passwords = {name: each.password() for name, each in known.items() if each.password}
        self._logins = Logins("the broker", passwords)
        idle = "amqtt.plugins.authentication.AnonymousAuthPlugin"  # with none named, it loads its defaults
        super().__init__({"listeners": listeners, "plugins": {idle: {}}})

    def _create_ssl_context(self, _: object) -> ssl.SSLContext | None:
        return self._tls

    def _may(self, session: Session, topic: str, *, write: bool) -> bool:
        if not self._accounts:
            return True
        account = self._accounts[session.username or ""]
        return any(self._matches(topic, each) for each in (account.writes if write else account.reads))

    async def _admits(self, session: Session, address: str) -> bool:
        try:
            if self._accounts and not await self._logins.admit(
                address, session.username or "", session.password or ""
            ):
                return False
        except TooManyGuesses:
            return False
        return not session.will_flag or self._may(session, session.will_topic or "", write=True)

    async def _initialize_client_session(
        self, reader: ReaderAdapter, writer: WriterAdapter, remote_address: str, remote_port: int
    ) -> tuple[BrokerProtocolHandler, Session]:
        try:
            async with asyncio.timeout(_GREETING):
                handler, session = await BrokerProtocolHandler.init_from_connect(
                    reader, writer, self.plugins_manager
                )
            if not await self._admits(session, remote_address):
                await ConnackPacket.build(0, NOT_AUTHORIZED).to_stream(writer)
                raise AMQTTError("not authorised")
        except (AMQTTError, MQTTError, NoDataError, OSError, EOFError, ValueError) as error:
            with contextlib.suppress(OSError):
                await writer.close()
            raise AMQTTError(error) from None
        # A client id is its login's own. No session outlives its connection, so no queue grows unread.
        session.client_id = repr((session.username, session.client_id))
        session.clean_session, session.parent = True, 0
        session.keep_alive += session.keep_alive // 2  # the grace that MQTT gives
        if (earlier := self._sessions.get(session.client_id)) and earlier[0].transitions.is_connected():
            earlier[0].will_flag = False  # it would be published after the new connection's birth message
            await earlier[1].handle_connection_closed()
        await self._delete_session(session.client_id)
        return handler, session

    async def _handle_client_session(
        self,
        reader: ReaderAdapter,
        writer: WriterAdapter,
        client_session: Session,
        handler: BrokerProtocolHandler,
        server: object,
        listener_name: str,
    ) -> None:
        client_session.transitions.connect()
        handler.attach(client_session, reader, writer)
        self._sessions[client_session.client_id or ""] = client_session, handler
        await handler.mqtt_connack_authorize(True)
        await handler.start()
        await self._client_message_loop(client_session, handler)

    async def _topic_filtering(self, session: Session, topic: str, action: Action) -> bool:
        """As in Mosquitto, any filter may be subscribed to, and brings only what the login may read."""
        return action == Action.SUBSCRIBE or self._may(session, topic, write=action == Action.PUBLISH)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        wanted, handler = subscription[0], self._get_handler(session)
        for topic in [each for each in self._retained_messages if self._matches(each, wanted)]:
            message = self._retained_messages.get(topic)
            if handler and message and self._may(session, topic, write=False):
                await handler.mqtt_publish(topic, message.data, 0, retain=True)


def _vacant(wanted: Address) -> Address:
    mend = "set `mqtt.url` if your own broker is there, or another `mqtt.listen`"
    with open_port(wanted, "the embedded broker", mend) as probe:
        return Address(wanted.host, probe.getsockname()[1])


@contextlib.asynccontextmanager
async def embedded(plant: Plant) -> AsyncIterator[Broker]:
    """Run a broker at the plant's address, or on a free port if its port is 0. Gives the server's way in."""
    if plant.share[1] > 1:
        raise BadInput("mqtt.url: missing; servers that divide a plant need one broker, so give its URL")
    mqtt = plant.mqtt
    tls = mqtt.certificate.context() if mqtt.certificate and mqtt.broker.tls else None
    own = _vacant(mqtt.listen)
    listeners: dict[str, Any] = {"default": {"type": "tcp", "bind": str(own)}}
    if tls:  # the certificate need not name an address by which the server can reach itself
        public, own = own, _vacant(Address("127.0.0.1", 0))
        listeners = {
            "default": {"type": "tcp", "bind": str(own)},
            "public": {"type": "tcp", "bind": str(public), "ssl": True},
        }
    broker = _Guarded(listeners, accounts(plant) if mqtt.password else {}, tls)
    await broker.start()
    try:
        yield dataclasses.replace(mqtt.broker, host=own.host, port=own.port, tls=False)
    finally:
        await broker.shutdown()
