"""Checks the host name, login, origin and size of each request before a route sees it."""

import base64
import ipaddress
import re
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from ..plant.schema import Web
from ..service.logins import Logins, TooManyGuesses

LARGEST_BODY = 8 << 20  # bytes; enough for an action on 10,000 alarms with the longest names
MOST_STREAMS = 100

_CHALLENGE = {"WWW-Authenticate": 'Basic realm="Truespan", charset="UTF-8"'}


@dataclass(frozen=True)
class Login:
    """The user who sent a request.

    If the plant has no users, `name` is null and everyone is an operator.
    """

    name: str | None
    role: str


NOT_LOGGED_IN = Login(None, "stranger")  # may only ask for /health


async def _login(request: Request) -> Login:
    login: Login = request.state.login
    return login


LoginParam = Annotated[Login, Depends(_login)]


def _host_name(host: str) -> str:
    """Return the name in a Host header, without its port, brackets or final dot."""
    without_port = re.sub(r":\d*$", "", host)
    return without_port.strip("[]").rstrip(".").lower()


def _is_ip_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


class Guard:
    """ASGI middleware that refuses a request, or passes it on with its `Login`."""

    def __init__(self, app: ASGIApp, web: Web, logins: Logins) -> None:
        self._app = app
        self._web = web
        self._logins = logins
        self._host_names = {"localhost", web.listen.host.lower(), *map(_host_name, web.hosts)}
        self._open_streams = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        is_stream = scope["path"] == "/api/stream"
        try:
            self._check_host(request)
            login = await self._identify(request)
            if request.method not in ("GET", "HEAD"):
                self._check_origin(request)
                if login.role != "operator":
                    raise HTTPException(403, "this login can only look; log in as an operator")
            self._check_size(request)
            if is_stream and self._open_streams >= MOST_STREAMS:
                raise HTTPException(503, f"{MOST_STREAMS} streams are open; close a page")
        except HTTPException as refusal:
            response = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            await response(scope, receive, send)
            return

        request.state.login = login
        if is_stream:
            self._open_streams += 1
        try:
            await self._app(scope, receive, send)
        finally:
            if is_stream:
                self._open_streams -= 1

    def _check_host(self, request: Request) -> None:
        """Refuse a host name that is not ours.

        Another web site can make its own name point to this server, and then read our answers in
        a visitor's browser (DNS rebinding). It cannot do that with an IP address.
        """
        name = _host_name(request.headers.get("host", ""))
        if name not in self._host_names and not _is_ip_address(name):
            raise HTTPException(421, "the server does not go by this name; add it to `web.hosts`")

    def _check_origin(self, request: Request) -> None:
        """Refuse a request that a page of another web site has sent (cross-site request forgery).

        A browser adds the user's login to such a request, but names the page in the Origin header.
        """
        origin = request.headers.get("origin")
        if origin is None:
            return
        _, _, origin_host = origin.lower().partition("://")
        our_hosts = (request.headers["host"].lower(), *self._web.hosts)
        if origin_host not in our_hosts:
            raise HTTPException(
                403, "this came from another site; if that is your proxy, add it to `web.hosts`"
            )

    def _check_size(self, request: Request) -> None:
        if "transfer-encoding" in request.headers:
            raise HTTPException(411, "send the body with a Content-Length")
        if int(request.headers.get("content-length", 0)) > LARGEST_BODY:
            raise HTTPException(413, f"a request has at most {LARGEST_BODY >> 20} MiB")

    async def _identify(self, request: Request) -> Login:
        """Return the user, from the request's HTTP Basic authentication."""
        if not self._web.users:
            return Login(None, "operator")
        scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "basic":
            if request.scope["path"] == "/health":
                return NOT_LOGGED_IN
            raise HTTPException(401, "log in", _CHALLENGE)
        address = request.client.host if request.client else ""
        try:
            name, _, password = base64.b64decode(encoded).decode().partition(":")
            if await self._logins.check(address, name, password):
                return Login(name, self._web.users[name].role)
        except ValueError:
            raise HTTPException(401, "the login is not UTF-8 in Base64", _CHALLENGE) from None
        except TooManyGuesses:
            raise HTTPException(429, "too many wrong passwords; try again later") from None
        raise HTTPException(401, "the name or the password is wrong", _CHALLENGE)
