"""The only module that uses private parts of amqtt. It makes amqtt obey our access rules.

amqtt's public way to control access is a plugin. In amqtt 0.12 a plugin is not enough, so four
private methods are replaced, and each says why. Two more are called: `_delete_session` and
`_client_message_loop`. `tests/server/service/test_amqtt_adapter.py` fails if a release of amqtt
changes any of the six.
"""

import asyncio
import contextlib
import logging

from amqtt.adapters import ReaderAdapter, StreamReaderAdapter, StreamWriterAdapter, WriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action, ListenerType
from amqtt.errors import AMQTTError, MQTTError, NoDataError
from amqtt.mqtt.connack import NOT_AUTHORIZED, ConnackPacket
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.session import Session

from truespan_device.frames import MAX_FRAME

from ..mqtt.topic_filters import topic_matches
from .broker_access import AccessRules

_CONNECT_TIMEOUT_SECONDS = 10  # for a new client to send its CONNECT packet
_MAX_BYTES_BEFORE_LOGIN = 1 << 16  # in one packet
MAX_PACKET_BYTES = 2 * MAX_FRAME + (1 << 16)
MAX_CONNECTIONS = 500
_LISTENER = "default"
# amqtt loads its default plugins if none is named. This one is never asked anything.
_UNUSED_PLUGIN = "amqtt.plugins.authentication.AnonymousAuthPlugin"


log = logging.getLogger("truespan")


class _LimitedReader(StreamReaderAdapter):  # type: ignore[misc]
    """Hangs up on a client as soon as it announces a packet that is too large."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        super().__init__(reader)
        self.limit = _MAX_BYTES_BEFORE_LOGIN
        self._connection = writer.transport
        self._header = b""  # what amqtt has yet to read of the present packet's header
        self._body_left = 0

    async def read(self, n: int = -1) -> bytes:
        if n and not self._header and not self._body_left:
            await self._read_header()
        data = self._header[:n]
        self._header = self._header[n:]
        of_body = n - len(data)
        if not 0 <= of_body <= self._body_left:
            self._hang_up()
        self._body_left -= of_body
        return data + bytes(await super().read(of_body))

    async def _read_header(self) -> None:
        """A header is one byte, and then the length in up to four, with seven bits in each."""
        header = await super().read(2)
        while header[-1] & 0x80 and len(header) < 5:
            header += await super().read(1)
        self._header = header
        self._body_left = sum((byte & 0x7F) << 7 * position for position, byte in enumerate(header[1:]))
        if self._body_left > self.limit:
            self._hang_up()

    def _hang_up(self) -> None:
        self._connection.abort()
        raise asyncio.IncompleteReadError(b"", None)


class RestrictedBroker(Broker):  # type: ignore[misc]
    """An amqtt broker with logins and topic rights. It opens no port: give it connections."""

    def __init__(self, rules: AccessRules) -> None:
        self._rules = rules
        self._connection_count = 0
        self._is_full = False
        listener = {"type": ListenerType.EXTERNAL}
        super().__init__({"listeners": {_LISTENER: listener}, "plugins": {_UNUSED_PLUGIN: {}}})

    async def serve_connection(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Serve one client until it disconnects. This is a callback for `asyncio.start_server`."""
        was_full = self._is_full
        self._is_full = self._connection_count >= MAX_CONNECTIONS
        if self._is_full:
            if not was_full:
                log.warning("the embedded broker has %d connections, and refuses more", MAX_CONNECTIONS)
            writer.transport.abort()
            return
        self._connection_count += 1
        try:
            await self.external_connected(
                _LimitedReader(reader, writer), StreamWriterAdapter(writer), _LISTENER
            )
        finally:
            self._connection_count -= 1

    async def _initialize_client_session(
        self, reader: ReaderAdapter, writer: WriterAdapter, remote_address: str, remote_port: int
    ) -> tuple[BrokerProtocolHandler, Session]:
        """Read a client's CONNECT packet, check its login, and return its new session.

        amqtt's own method drops the session that has the same client id before the login is
        checked, so a stranger could disconnect anybody. It also does not check the will's topic.
        """
        try:
            async with asyncio.timeout(_CONNECT_TIMEOUT_SECONDS):
                handler, session = await BrokerProtocolHandler.init_from_connect(
                    reader, writer, self.plugins_manager
                )
            if not await self._is_authorised(session, remote_address):
                await ConnackPacket.build(0, NOT_AUTHORIZED).to_stream(writer)
                raise AMQTTError("not authorised")
        except (AMQTTError, MQTTError, NoDataError, OSError, EOFError, ValueError) as error:
            with contextlib.suppress(OSError):
                await writer.close()
            raise AMQTTError(error) from None

        # Each login has its own client ids, so one login cannot take over the session of another.
        session.client_id = repr((session.username, session.client_id))
        # No session outlives its connection, so no queue grows for a client that is away.
        session.clean_session = True
        session.parent = 0  # the "session present" flag of the CONNACK packet
        # MQTT lets a client be silent for one and a half times its keep-alive period.
        session.keep_alive += session.keep_alive // 2
        await self._end_previous_session(session.client_id)
        return handler, session

    async def _is_authorised(self, session: Session, address: str) -> bool:
        name = session.username or ""
        if not await self._rules.may_connect(address, name, session.password or ""):
            return False
        return not session.will_flag or self._rules.may_write(name, session.will_topic or "")

    async def _end_previous_session(self, client_id: str) -> None:
        session, handler = self.sessions.get(client_id, (None, None))
        if session and session.transitions.is_connected():
            # Its will would say "offline" after the new connection has said "online".
            session.will_flag = False
            await handler.handle_connection_closed()
        await self._delete_session(client_id)

    async def _handle_client_session(
        self,
        reader: ReaderAdapter,
        writer: WriterAdapter,
        client_session: Session,
        handler: BrokerProtocolHandler,
        server: object,
        listener_name: str,
    ) -> None:
        """Accept an authorised client, and serve it until it disconnects.

        amqtt's own method sends a new client the retained messages for everybody's subscriptions.
        """
        reader.limit = MAX_PACKET_BYTES
        client_session.transitions.connect()
        handler.attach(client_session, reader, writer)
        self.sessions[client_session.client_id or ""] = (client_session, handler)
        await handler.mqtt_connack_authorize(True)
        await handler.start()
        await self._client_message_loop(client_session, handler)

    async def _topic_filtering(self, session: Session, topic: str, action: Action) -> bool:
        """Return whether a client may subscribe to, publish on or receive from a topic.

        amqtt's own method runs each plugin as a task. It waits for that task in the middle of a
        loop over all subscriptions, which another client can change in the meantime.
        """
        if action == Action.SUBSCRIBE:
            return True  # As in Mosquitto, a filter brings only the topics that the login may read.
        if action == Action.PUBLISH:
            return self._rules.may_write(session.username or "", topic)
        return self._rules.may_read(session.username or "", topic)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        """Send the retained messages for a new subscription.

        amqtt's own method does not check whether the client may read them.
        """
        topic_filter, _ = subscription
        _, handler = self.sessions.get(session.client_id, (None, None))
        topics = [topic for topic in self.retained_messages if topic_matches(topic, topic_filter)]
        for topic in topics:
            message = self.retained_messages.get(topic)  # It may have been deleted during a wait.
            if handler and message and self._rules.may_read(session.username or "", topic):
                await handler.mqtt_publish(topic, message.data, 0, retain=True)
