"""The `[influxdb]` section of the plant file."""

from dataclasses import dataclass, field

from truespan_edge.settings.network import url_of
from truespan_edge.settings.secrets import Secret, secret_text
from truespan_edge.settings.table import expanded

from ...plant.extensions import Sections
from ...plant.services import label


@dataclass(frozen=True)
class Influx:
    """The address of an InfluxDB, and the login for it."""

    url: str
    bucket: str
    org: str | None
    written_token: str | None = field(repr=False)  # as in the file, with any ${VAR} still in it

    @property
    def token(self) -> str | None:
        """The token, with its variables taken from the environment. Raises BadInput if one is not set."""
        return Secret("influxdb.token", self.written_token)() if self.written_token else None

    @property
    def feed_name(self) -> str:
        """The name of this database's cursors in the store."""
        return f"{self.url}/{self.bucket}"


def read_settings(sections: Sections) -> Influx | None:
    if "influxdb" not in sections:
        return None
    table = sections["influxdb"]
    url = table.need("url", url_of("http", "https"), '"http://127.0.0.1:8086"')
    bucket = table.need("bucket", lambda value: label(expanded(value)), '"plant"')
    org = table.get("org", expanded)
    token = table.get("token", secret_text)
    table.finish()
    if url and url.username:
        table.complain("url", 'put the login in `token`, as "USER:PASSWORD"')
    if not url or not bucket:
        return None
    return Influx(url.geturl().rstrip("/"), bucket, org, token)
