"""The server's own figures, for Prometheus."""

import collections
import time
from collections.abc import Iterator

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..outputs.influxdb import find_feed
from ..service.server import Server
from .channels import links
from .params import Running, reading

router = APIRouter(tags=["operation"])


def _gauge(name: str, meaning: str, label: str, values: dict[str, float]) -> Metric:
    family = GaugeMetricFamily(f"truespan_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


class _Figures(Collector):
    def __init__(self, server: Server) -> None:
        self._server = server

    def collect(self) -> Iterator[Metric]:
        server, present = self._server, self._server.live_state
        counts = dict(server.pipeline.counts)
        yield CounterMetricFamily("truespan_samples", "Samples stored.", counts.pop("samples", 0))
        unused = CounterMetricFamily("truespan_unused", "Messages dropped or set aside.", labels=["reason"])
        for reason, count in counts.items():
            unused.add_metric([reason], count)
        yield unused
        yield _gauge("up", "1 if a part works.", "part", {p: not t for p, t in server.problems().items()})
        yield GaugeMetricFamily(
            "truespan_queue_bytes", "Frames that wait for their commit.", server.receiver.queue.queued_bytes
        )
        statuses = collections.Counter(each.status for each in present.readings()[1])
        yield _gauge(
            "channels", "Channels by NE 107 status.", "status", {str(k): v for k, v in statuses.items()}
        )
        states = collections.Counter(each.state for each in present.alarms(time.time_ns()))
        yield _gauge("alarms", "Alarms by state.", "state", {str(k): v for k, v in states.items()})
        devices = links(present)
        yield _gauge(
            "device_online", "1 if it is connected.", "device", {d.device: bool(d.online) for d in devices}
        )
        backlogs = {each.device: float(each.backlog) for each in devices if each.backlog is not None}
        yield _gauge("device_backlog_bytes", "What a device has yet to deliver.", "device", backlogs)
        with reading(server) as store:
            yield GaugeMetricFamily("truespan_store_bytes", "The size of the store.", store.size())
            if feed := find_feed(server.outputs):
                behind = feed.behind(store)
                yield GaugeMetricFamily(
                    "truespan_influxdb_behind", "Readings that it has yet to take.", behind
                )


@router.get("/metrics", response_class=Response)
def metrics(server: Running) -> Response:
    """The server's own figures, in Prometheus's text format."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Figures(server))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)
