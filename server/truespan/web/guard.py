"""What a request must pass before any route sees it."""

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

LARGEST_BODY = 8 << 20  # an order for 10,000 alarms with the longest names fits
MOST_STREAMS = 100

_CHALLENGE = {"WWW-Authenticate": 'Basic realm="Truespan", charset="UTF-8"'}


@dataclass(frozen=True)
class Login:
    """Where the plant has no users, `name` is null and everyone is an operator."""

    name: str | None
    role: str


STRANGER = Login(None, "stranger")


async def _login(request: Request) -> Login:
    login: Login = request.state.login
    return login


Asker = Annotated[Login, Depends(_login)]


def _name(host: str) -> str:
    return re.sub(r":\d*$", "", host).strip("[]").rstrip(".").lower()


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


class Guard:
    def __init__(self, app: ASGIApp, web: Web, logins: Logins) -> None:
        self._app, self._web, self._logins = app, web, logins
        self._names = {"localhost", web.listen.host.lower(), *map(_name, web.hosts)}
        self._streams = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, stream = Request(scope), scope["path"] == "/api/stream"
        try:
            self._check_host(request)
            login = request.state.login = await self._identify(request)
            if request.method not in ("GET", "HEAD"):
                self._check_origin(request)
                if login.role != "operator":
                    raise HTTPException(403, "this login can only look; log in as an operator")
            self._check_size(request)
            if stream and self._streams >= MOST_STREAMS:
                raise HTTPException(503, f"{MOST_STREAMS} streams are open; close a page")
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await answer(scope, receive, send)
        self._streams += stream
        try:
            await self._app(scope, receive, send)
        finally:
            self._streams -= stream

    def _check_host(self, request: Request) -> None:
        """Another site can point its name at this server (DNS rebinding), but cannot own an address."""
        name = _name(request.headers.get("host", ""))
        if name not in self._names and not _is_address(name):
            raise HTTPException(421, "the server does not go by this name; add it to `web.hosts`")

    def _check_origin(self, request: Request) -> None:
        """A browser sends its login with a post from any site, but says which site that is."""
        origin = request.headers.get("origin")
        ours = request.headers["host"].lower(), *self._web.hosts
        if origin is not None and origin.lower().partition("://")[2] not in ours:
            raise HTTPException(
                403, "this came from another site; if that is your proxy, add it to `web.hosts`"
            )

    def _check_size(self, request: Request) -> None:
        if "transfer-encoding" in request.headers:
            raise HTTPException(411, "send the body with a Content-Length")
        if int(request.headers.get("content-length", 0)) > LARGEST_BODY:
            raise HTTPException(413, f"a request has at most {LARGEST_BODY >> 20} MiB")

    async def _identify(self, request: Request) -> Login:
        if not self._web.users:
            return Login(None, "operator")
        scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "basic":
            if request.scope["path"] == "/health":
                return STRANGER
            raise HTTPException(401, "log in", _CHALLENGE)
        try:
            name, _, password = base64.b64decode(encoded).decode().partition(":")
            if await self._logins.check(request.client.host if request.client else "", name, password):
                return Login(name, self._web.users[name].role)
        except ValueError:
            raise HTTPException(401, "the login is not UTF-8 in Base64", _CHALLENGE) from None
        except TooManyGuesses:
            raise HTTPException(429, "too many wrong passwords; try again later") from None
        raise HTTPException(401, "the name or the password is wrong", _CHALLENGE)
