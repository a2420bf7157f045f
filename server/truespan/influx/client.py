"""InfluxDB over HTTP. Writes go through influxdb-client from 1.8 on, and to `/write` before that."""

import json
import re
from typing import Any
from urllib.parse import urlencode

import urllib3

from ..plant.schema import Influx

_TIMEOUT = urllib3.Timeout(connect=5, read=30)


class Unavailable(Exception):
    """Nothing is wrong with what was sent: try it again later."""


class Refused(Exception):
    """Some of the lines can never be written as they are."""


class Client:
    def __init__(self, influx: Influx) -> None:
        self._influx = influx
        self._http = urllib3.PoolManager(retries=False)
        self._version: tuple[int, ...] | None = None
        self._api: Any = None

    def write(self, body: bytes) -> None:
        """Write lines that end in nanoseconds."""
        try:
            status, reply = self._post(body)
            if status == 404 and self._version and self._version < (2,):
                quoted = self._influx.bucket.replace("\\", "\\\\").replace('"', '\\"')
                self._request("POST", "/query", q=f'CREATE DATABASE "{quoted}"')
                status, reply = self._post(body)
        except (urllib3.exceptions.HTTPError, OSError) as error:
            self._version = None  # it may come back as another
            raise Unavailable(f"it does not answer ({type(error).__name__})") from None
        if status in (400, 413, 422):
            raise Refused(f"{status} {reply}")
        if not 200 <= status < 300:
            raise Unavailable(f"it answers {status} {reply}")

    def query(self, text: str, values: dict[str, str], seconds: float) -> list[dict[str, Any]]:
        """The rows of one InfluxQL statement, with their tags. `values` are bound to its $names."""
        asked = {"db": self._influx.bucket, "q": text, "params": json.dumps(values), "epoch": "ns"}
        try:
            response = self._request("GET", "/query", None, urllib3.Timeout(total=seconds), **asked)
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise Unavailable(f"it does not answer ({type(error).__name__})") from None
        try:
            [result] = response.json()["results"]
            if "error" in result and "database not found" not in result["error"]:
                raise Unavailable(f"it answers {result['error']}")
            if any(series.get("partial") for series in result.get("series", ())):
                raise Unavailable("it cuts its answer short; raise its max-row-limit")
            return [
                series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
                for series in result.get("series", ())
                for row in series.get("values", ())
            ]
        except (ValueError, KeyError, TypeError):
            reply = response.data[:500].decode(errors="replace").strip()
            raise Unavailable(f"it answers {response.status} {reply}") from None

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

    def _post(self, body: bytes) -> tuple[int, str]:
        if self._version is None:
            found = re.search(
                r"(\d+)\.(\d+)", self._request("GET", "/ping").headers.get("X-Influxdb-Version", "")
            )
            self._version = tuple(map(int, found.groups())) if found else (2, 0)
        if not self._modern:
            response = self._request("POST", "/write", body, db=self._influx.bucket, precision="ns")
            return response.status, response.data[:500].decode(errors="replace").strip()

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
            return error.status, str(error.body or error.reason)[:500]
        return 204, ""
