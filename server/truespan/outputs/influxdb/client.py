"""InfluxDB over HTTP. Writes go through influxdb-client from 1.8 on, and to `/write` before that."""

import base64
import json
import re
from typing import Any
from urllib.parse import urlencode

import urllib3

from .replies import Reply, Unavailable
from .settings import Influx

_TIMEOUT = urllib3.Timeout(connect=5, read=30)
_SILENCE = urllib3.exceptions.HTTPError, OSError, ValueError


class Client:
    def __init__(self, influx: Influx) -> None:
        self._influx = influx
        self._http = urllib3.PoolManager(retries=False)
        self._version: tuple[int, ...] | None = None
        self._api: Any = None

    def write(self, body: bytes) -> None:
        """Write lines that end in nanoseconds. Raises `Refused` or `Unavailable`."""
        try:
            reply = self._post(body)
            if reply.status == 404 and self._version and self._version < (2,):
                quoted = self._influx.bucket.replace("\\", "\\\\").replace('"', '\\"')
                made = self._reply(self._request("POST", "/query", q=f'CREATE DATABASE "{quoted}"'))
                if made.status != 200 or '"error"' in made.text:
                    raise Unavailable(f"it has no database {quoted}, and will not create it: {made}")
                reply = self._post(body)
            reply.check()
        except _SILENCE as error:
            self._version = None  # it may come back as another
            raise _silent(error) from None
        except Unavailable:
            self._version = None
            raise

    def query(self, text: str, values: dict[str, str], seconds: float) -> list[dict[str, Any]]:
        """The rows of one InfluxQL statement, with their tags. `values` are bound to its $names."""
        asked = {"db": self._influx.bucket, "q": text, "params": json.dumps(values), "epoch": "ns"}
        try:
            response = self._request("GET", "/query", None, urllib3.Timeout(total=seconds), **asked)
        except _SILENCE as error:
            raise _silent(error) from None
        try:
            [result] = response.json()["results"]
            if "error" in result and "database not found" not in result["error"]:
                raise Unavailable(f"it answers {self._masked(str(result['error']))}")
            if any(series.get("partial") for series in result.get("series", ())):
                raise Unavailable("it cuts its answer short; raise its max-row-limit")
            return [
                series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
                for series in result.get("series", ())
                for row in series.get("values", ())
            ]
        except (ValueError, KeyError, TypeError, AttributeError):
            raise Unavailable(f"it answers {self._reply(response)}") from None

    def _masked(self, text: str) -> str:
        """A proxy's error page may quote the request's headers."""
        if token := self._influx.token:
            encoded, password = base64.b64encode(token.encode()).decode(), token.partition(":")[2]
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
        wait: urllib3.Timeout = _TIMEOUT,
        /,
        **query: str,
    ) -> urllib3.BaseHTTPResponse:
        token = self._influx.token
        if token and ":" in token and not self._modern:
            headers = urllib3.make_headers(basic_auth=token, basic_auth_encoding="utf-8")
        else:
            headers = {"Authorization": f"Token {token}"} if token else {}
        return self._http.request(
            method, f"{self._influx.url}{path}?{urlencode(query)}", body=body, headers=headers, timeout=wait
        )

    @property
    def _modern(self) -> bool:
        return self._version is not None and self._version >= (1, 8)

    def _post(self, body: bytes) -> Reply:
        if self._version is None:
            said = self._request("GET", "/ping").headers.get("X-Influxdb-Version", "")
            found = re.search(r"(\d+)\.(\d+)", said)
            self._version = tuple(map(int, found.groups())) if found else (2, 0)
        if not self._modern:
            return self._reply(self._request("POST", "/write", body, db=self._influx.bucket, precision="ns"))

        # It takes half a second to import, and not every server needs it.
        from influxdb_client import InfluxDBClient, WriteService
        from influxdb_client.rest import ApiException

        influx = self._influx
        if self._api is None:
            self._api = WriteService(
                InfluxDBClient(influx.url, influx.token, timeout=30_000, retries=False).api_client
            )
        try:
            self._api.post_write(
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
        return self._reply(self._api.api_client.last_response.urllib3_response)


def _silent(error: Exception) -> Unavailable:
    """By its type alone, since the text of an error about a header quotes the token."""
    return Unavailable(f"it does not answer ({type(error).__name__})")
