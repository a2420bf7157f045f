"""An HTTP client for InfluxDB.

From version 1.8 on, it writes through the library influxdb-client. For older versions it posts to `/write`.
"""

import base64
import json
import re
import threading
from typing import Any
from urllib.parse import urlencode

import urllib3

from .replies import CannotQuery, Reply, Unavailable
from .settings import Influx

_FIRST_WITH_V2_API = 1, 8
_TIMEOUT = urllib3.Timeout(connect=5, read=30)
_NETWORK_ERRORS = urllib3.exceptions.HTTPError, OSError, ValueError
_CAUSES = {
    urllib3.exceptions.NameResolutionError: "its name cannot be found",
    urllib3.exceptions.NewConnectionError: "nothing listens there",
    urllib3.exceptions.TimeoutError: "it takes too long",
    urllib3.exceptions.SSLError: "TLS fails, or its certificate is not trusted",
}


class Client:
    """Writes lines to one InfluxDB, and queries it. No error that it raises holds the token."""

    def __init__(self, influx: Influx) -> None:
        self._influx = influx
        self._http = urllib3.PoolManager(retries=False)
        self._version: tuple[int, ...] | None = None
        self._of_thread = threading.local()  # The library's client remembers its latest response.

    def version(self) -> tuple[int, ...]:
        """Return the server's version. Raises `Unavailable` if it cannot be asked."""
        version = self._version
        if version is None:
            try:
                header = self._request("GET", "/ping").headers.get("X-Influxdb-Version", "")
            except _NETWORK_ERRORS as error:
                raise _no_answer(error) from None
            found = re.search(r"(\d+)\.(\d+)", header)
            version = self._version = tuple(map(int, found.groups())) if found else (2, 0)
        return version

    def write(self, body: bytes) -> None:
        """Write lines that end in nanoseconds. Raises `Refused` or `Unavailable`."""
        try:
            reply = self._post(body)
            if reply.status == 404 and self.version() < (2,):
                self._create_database()
                reply = self._post(body)
            reply.check()
        except _NETWORK_ERRORS as error:
            self._version = None  # It may come back as another version.
            raise _no_answer(error) from None
        except Unavailable:
            self._version = None
            raise

    def _create_database(self) -> None:
        quoted = self._influx.bucket.replace("\\", "\\\\").replace('"', '\\"')
        reply = self._reply(self._request("POST", "/query", q=f'CREATE DATABASE "{quoted}"'))
        if reply.status != 200 or '"error"' in reply.text:
            raise Unavailable(f"it has no database {quoted}, and will not create it: {reply}")

    def query(self, text: str, values: dict[str, str], seconds: float) -> list[dict[str, Any]]:
        """Return the rows of one InfluxQL statement, with their tags. `values` are bound to its $names."""
        found = self.query_series(text, values, seconds)
        try:
            return [
                series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
                for series in found
                for row in series.get("values", ())
            ]
        except (ValueError, KeyError, TypeError):
            raise Unavailable("its answer to a query is not understood") from None

    def query_series(self, text: str, values: dict[str, str], seconds: float) -> list[dict[str, Any]]:
        """Return the answer as InfluxDB gives it: each series with `tags`, `columns` and `values`."""
        params = {"db": self._influx.bucket, "q": text, "params": json.dumps(values), "epoch": "ns"}
        try:
            response = self._request("GET", "/query", None, urllib3.Timeout(total=seconds), **params)
        except _NETWORK_ERRORS as error:
            raise _no_answer(error) from None
        try:
            [result] = response.json()["results"]
            if "error" in result and "database not found" not in result["error"]:
                is_forbidden = re.search("authoriz|permission|not implemented", result["error"], re.I)
                raise (CannotQuery if is_forbidden else Unavailable)(
                    f"it answers {self._masked(str(result['error']))}"
                )
            if any(series.get("partial") for series in result.get("series", ())):
                raise Unavailable("it cuts its answer short; raise its max-row-limit")
            return list(result.get("series", ()))
        except (ValueError, KeyError, TypeError, AttributeError):
            is_outage = response.status == 429 or response.status >= 500
            raise (Unavailable if is_outage else CannotQuery)(f"it answers {self._reply(response)}") from None

    def _masked(self, text: str) -> str:
        """Return the text without the token. A proxy's error page may quote the request's headers."""
        if token := self._influx.token:
            encoded = base64.b64encode(token.encode()).decode()
            password = token.partition(":")[2]
            for secret in (encoded, token, password or token):
                text = text.replace(secret, "***")
        return text

    def _reply(self, response: urllib3.BaseHTTPResponse) -> Reply:
        text = self._masked(response.data.decode(errors="replace"))
        return Reply(response.status, text, response.headers.get("Retry-After"))

    def _request(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        timeout: urllib3.Timeout = _TIMEOUT,
        /,
        **query: str,
    ) -> urllib3.BaseHTTPResponse:
        token = self._influx.token
        if token and ":" in token and not self._has_v2_api:
            headers = urllib3.make_headers(basic_auth=token, basic_auth_encoding="utf-8")
        else:
            headers = {"Authorization": f"Token {token}"} if token else {}
        return self._http.request(
            method,
            f"{self._influx.url}{path}?{urlencode(query)}",
            body=body,
            headers=headers,
            timeout=timeout,
        )

    @property
    def _has_v2_api(self) -> bool:
        return self._version is not None and self._version >= _FIRST_WITH_V2_API

    def _post(self, body: bytes) -> Reply:
        if self.version() < _FIRST_WITH_V2_API:
            return self._reply(self._request("POST", "/write", body, db=self._influx.bucket, precision="ns"))
        return self._post_to_v2_api(body)

    def _post_to_v2_api(self, body: bytes) -> Reply:
        # The library takes half a second to import, and not every server needs it.
        from influxdb_client import InfluxDBClient, WriteService
        from influxdb_client.rest import ApiException

        influx = self._influx
        if not hasattr(self._of_thread, "api"):
            client = InfluxDBClient(influx.url, influx.token, timeout=30_000, retries=False)
            self._of_thread.api = WriteService(client.api_client)
        api = self._of_thread.api
        try:
            api.post_write(
                influx.org or "-",
                influx.bucket,
                body,
                precision="ns",
                content_type="text/plain; charset=utf-8",
            )
        except ApiException as error:
            text = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
            wait = (error.headers or {}).get("Retry-After")
            return Reply(error.status, self._masked(text or str(error.reason)), wait)
        return self._reply(api.api_client.last_response.urllib3_response)


def _no_answer(error: Exception) -> Unavailable:
    """Name a network error by its type alone, because the text of one about a header quotes the token."""
    causes = (
        cause for kind, cause in _CAUSES.items() if isinstance(getattr(error, "reason", None) or error, kind)
    )
    return Unavailable(f"it does not answer ({next(causes, type(error).__name__)})")
