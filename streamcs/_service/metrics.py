"""``--metrics``: Prometheus metrics on ``/metrics``, and a verdict on ``/healthz``."""

import json
import logging
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, make_wsgi_app
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamcs._errors import InputError
from streamcs._options.address import host_and_port, shown
from streamcs._options.values import as_text
from streamcs._service.watch import Status

log = logging.getLogger("streamcs.metrics")

MAX_CONNECTIONS = 32

# Each metric's name after "streamcs_", its key in the status, and its help.
_COUNTERS = [
    ("samples_in", "counters.samples_in", "Samples taken in."),
    ("samples_processed", "counters.samples_processed", "Samples that came out in windows."),
    ("samples_dropped", "counters.samples_dropped", "Samples shed under overload."),
    ("samples_rejected", "counters.samples_rejected", "Samples in windows with NaN or Inf."),
    ("samples_missing", "counters.samples_missing", "Samples in gaps of known length."),
    ("samples_unrecorded", "counters.samples_unrecorded", "Samples that a file could not take."),
    ("rtl_tcp_samples_dropped", "counters.rtl_tcp_samples_dropped", "Lost by slow clients."),
    ("gaps", "counters.gaps", "Breaks in the stream."),
    ("windows", "counters.windows", "Windows put out."),
    ("windows_bbcosamp", "counters.windows_bbcosamp", "Windows that BBCoSaMP made."),
    ("windows_spectral", "counters.windows_spectral", "Windows that the tapered FFT made."),
    ("windows_limited", "counters.windows_limited", "Windows that reached the effort's ceiling."),
    ("windows_degraded", "counters.windows_degraded", "Windows at an effort lowered by overload."),
    ("windows_unlocked", "counters.windows_unlocked", "Windows before a board's chips were found."),
    ("radio_restarts", "radio.restarts", "Times that the capture process was replaced."),
    ("radio_overflows", "radio.overflows", "Times that the driver lost samples."),
]
_GAUGES = [
    ("healthy", "healthy", "1 while /healthz answers 200."),
    ("samples_pending", "counters.samples_pending", "Samples taken in and not yet out."),
    ("delay_seconds", "delay_seconds", "How far the output is behind a live input."),
    ("sample_rate_hertz", "sample_rate", "The actual sample rate."),
    ("center_frequency_hertz", "center_frequency", "The actual centre frequency."),
    ("subscribers", "subscribers", "Subscribers and clients of every kind."),
    ("recording_up", "recording", "1 while every file is being written."),
    ("radio_up", "radio.up", "1 while the radio delivers samples."),
    ("radio_buffer_fill_ratio", "radio.buffer_fill", "The backlog over --buffer; shed at 1."),
    ("radio_gain_db", "radio.gain", "Overall gain, unless it is automatic."),
]


class _Collector(Collector):
    """Reads the status when asked, so that metrics cost the run nothing."""

    def __init__(self, status: Callable[[], Status]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        for family, table in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for name, path, help in table:
                value: Any = status
                for key in path.split("."):
                    value = value and value[key]
                if value is not None:
                    yield family(f"streamcs_{name}", help, value=value)
        info = GaugeMetricFamily("streamcs_info", "Always 1.", labels=["version", "name"])
        info.add_metric([status["streamcs"], as_text(status["name"])], 1)
        yield info
        if status["estimator"] is not None:
            labels = ["estimator", "effort"]
            plan = GaugeMetricFamily("streamcs_plan_info", "Always 1.", labels=labels)
            plan.add_metric([status[label] for label in labels], 1)
            yield plan


def _encoded(registry: CollectorRegistry, accept: str) -> tuple[str, bytes]:
    """The content type and the metrics, in the format that an Accept header asks for."""
    headers: dict[str, str] = {}
    request = {"REQUEST_METHOD": "GET", "PATH_INFO": "/metrics", "HTTP_ACCEPT": accept}
    body = b"".join(make_wsgi_app(registry)(request, lambda _, sent: headers.update(sent)))
    return headers["Content-Type"], body


class _Handler(BaseHTTPRequestHandler):
    server: "MetricsServer"
    timeout = 5

    def do_GET(self) -> None:
        path = self.path.partition("?")[0].rstrip("/")
        if path == "/metrics":
            code, (kind, body) = 200, _encoded(self.server.registry, self.headers.get("Accept", ""))
        elif path == "/healthz":
            status = self.server.status()
            verdict = {key: status[key] for key in ("healthy", "state", "problems")}
            code, kind = 200 if status["healthy"] else 503, "application/json"
            body = json.dumps(verdict).encode() + b"\n"
        else:
            code, kind, body = 404, "text/plain", b"Ask for /metrics or /healthz.\n"
        self.send_response(code)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        pass


class MetricsServer(socketserver.ThreadingTCPServer):
    """Binds at once, and answers from `start` on."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, address: str, status: Callable[[], Status]) -> None:
        host, port = host_and_port(address, "--metrics")
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise InputError(
                f"cannot serve metrics on {shown(host, port)}: {error.strerror}; "
                "give --metrics another address"
            ) from None
        self.address = shown(*self.socket.getsockname()[:2])
        self.status = status
        self.registry = CollectorRegistry()
        self.registry.register(_Collector(status))
        ProcessCollector(registry=self.registry)
        self._connections: set[Any] = set()
        self._thread = threading.Thread(
            target=self.serve_forever, args=(0.05,), name="streamcs-metrics", daemon=True
        )

    def start(self) -> None:
        log.info("metrics on http://%s/metrics", self.address)
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        self._connections.add(request)
        return len(self._connections) <= MAX_CONNECTIONS

    def shutdown_request(self, request: Any) -> None:
        self._connections.discard(request)
        with suppress(OSError):
            super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("a request from %s failed", client_address, exc_info=True)
