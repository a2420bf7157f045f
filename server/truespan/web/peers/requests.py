"""Passes a request about another server's share on to that server, and answers such requests from others."""

import asyncio
import logging

from starlette.datastructures import QueryParams
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..guard import Login
from .link import NoAnswer, Reply, Request
from .whole_plant import WholePlant

_MAX_REPLY_BYTES = 1 << 23
_TOO_LARGE = b'{"detail": "this is over 8 MiB; ask for less, or ask the server that looks after it"}'
_FORWARDED_ROUTES = tuple(
    f"/api/{name}"
    for name in (
        "channel",
        "history",
        "export/",
        "journal",
        "summary",
        "report",
        "due",
        "calibrations",
        "certificate",
    )
)
_ROUTES_FOR_OTHER_SERVERS = (*_FORWARDED_ROUTES, "/api/alarms/", "/api/relearn")

log = logging.getLogger("truespan")


class Forwarding:
    """ASGI middleware that lets the right server answer a question about the past."""

    def __init__(self, app: ASGIApp, whole_plant: WholePlant) -> None:
        self._app = app
        self._whole_plant = whole_plant

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        link = self._whole_plant.link
        share = self._other_owner(scope) if link and scope.get("method") == "GET" else None
        if link is None or share is None:
            await self._app(scope, receive, send)
            return
        response: Response
        try:
            reply = await link.ask(share, Request("GET", scope["path"], scope["query_string"]))
            response = Response(reply.body, reply.status, reply.headers)
        except NoAnswer as error:
            response = JSONResponse({"detail": str(error)}, 503)
        await response(scope, receive, send)

    def _other_owner(self, scope: Scope) -> int | None:
        whole_plant = self._whole_plant
        query = QueryParams(scope["query_string"])
        if not scope["path"].startswith(_FORWARDED_ROUTES) or whole_plant.link is None:
            return None
        if query.get("channel"):
            return whole_plant.other_owner(query["channel"])
        subject = query.get("subject", "")
        if subject in whole_plant.plant.channels or subject in whole_plant.plant.devices:
            return whole_plant.other_owner(subject) or whole_plant.other_owner_of_device(subject)
        return next((share for share in whole_plant.link.peers if str(share) == query.get("server")), None)


class _TooLarge(Exception):
    pass


async def answer(app: ASGIApp, request: Request) -> Reply:
    """Put another server's request to an application that asks for no login, and return its reply."""
    if not request.path.startswith(_ROUTES_FOR_OTHER_SERVERS):
        return _error(404, b'{"detail": "no server asks another for this"}')
    scope = {
        "type": "http",
        "method": request.method,
        "path": request.path,
        "query_string": request.query,
        "headers": [(b"content-type", b"application/json")],
        "state": {"login": Login(None, "operator")},  # The sender has put its user's name into the body.
    }
    incoming = asyncio.Queue[Message]()
    incoming.put_nowait({"type": "http.request", "body": request.body})
    reply = Reply(500, {}, b"")
    body = bytearray()

    async def send(message: Message) -> None:
        if message["type"] == "http.response.start":
            reply.status = message["status"]
            reply.headers = {name.decode(): value.decode() for name, value in message["headers"]}
        body.extend(message.get("body", b""))
        if len(body) > _MAX_REPLY_BYTES:
            raise _TooLarge

    try:
        await app(scope, incoming.get, send)
    except Exception:
        if len(body) > _MAX_REPLY_BYTES:
            return _error(413, _TOO_LARGE)
        log.exception("a request from another server has failed: %s", request.path)
        return _error(500, b'{"detail": "the server that looks after this has failed; see its log"}')
    reply.body = bytes(body)
    return reply


def _error(status: int, body: bytes) -> Reply:
    return Reply(status, {"content-type": "application/json"}, body)
