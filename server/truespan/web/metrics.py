"""The route that reports the server's own metrics to Prometheus."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..outputs.influxdb import find_feed
from ..service.server import Server
from .device_status import device_statuses
from .params import ServerParam, store_snapshot

router = APIRouter(tags=["operation"])


@router.get("/metrics", response_class=Response)
def metrics(server: ServerParam) -> Response:
    """Return the server's own metrics, in Prometheus's text format."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_ServerCollector(server))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


class _ServerCollector(Collector):
    """Reads the metrics from a running server when Prometheus asks for them."""

    def __init__(self, server: Server) -> None:
        self._server = server

    def collect(self) -> Iterator[Metric]:
        yield from self._ingest_metrics()
        yield from self._plant_metrics()
        yield from self._storage_metrics()

    def _ingest_metrics(self) -> Iterator[Metric]:
        counts = dict(self._server.pipeline.counts)
        samples = counts.pop("samples", 0)
        yield CounterMetricFamily("truespan_samples", "Samples stored.", samples)

        unused = CounterMetricFamily("truespan_unused", "Messages dropped or set aside.", labels=["reason"])
        for reason, count in counts.items():
            unused.add_metric([reason], count)
        yield unused

        is_working = {part: not problem for part, problem in self._server.problems().items()}
        yield _labelled_gauge("truespan_up", "1 if a part works.", "part", is_working)

        queued = self._server.receiver.queue.queued_bytes
        yield GaugeMetricFamily("truespan_queue_bytes", "Frames that wait for their commit.", queued)

    def _plant_metrics(self) -> Iterator[Metric]:
        live_state = self._server.live_state
        _, readings = live_state.readings()
        statuses = Counter(str(reading.status) for reading in readings)
        yield _labelled_gauge("truespan_channels", "Channels by NE 107 status.", "status", statuses)

        states = Counter(str(alarm.state) for alarm in live_state.alarms(time.time_ns()))
        yield _labelled_gauge("truespan_alarms", "Alarms by state.", "state", states)

        devices = device_statuses(live_state)
        is_online = {status.device: bool(status.online) for status in devices}
        yield _labelled_gauge("truespan_device_online", "1 if it is connected.", "device", is_online)

        backlogs = {status.device: status.backlog for status in devices if status.backlog is not None}
        yield _labelled_gauge(
            "truespan_device_backlog_bytes", "What a device has yet to deliver.", "device", backlogs
        )

    def _storage_metrics(self) -> Iterator[Metric]:
        with store_snapshot(self._server) as store:
            yield GaugeMetricFamily("truespan_store_bytes", "The size of the store.", store.size())
            if feed := find_feed(self._server.outputs):
                yield GaugeMetricFamily(
                    "truespan_influxdb_behind", "Readings that it has yet to take.", feed.backlog(store)
                )


def _labelled_gauge(name: str, description: str, label: str, values: Mapping[str, float]) -> Metric:
    """Return a gauge with one sample for each value of its label."""
    gauge = GaugeMetricFamily(name, description, labels=[label])
    for label_value, value in values.items():
        gauge.add_metric([label_value], value)
    return gauge
