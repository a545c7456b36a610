"""A worker's metrics and probes over plain HTTP."""

import socket
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import ThreadingHTTPServer

from prometheus_client import Gauge, MetricsHandler

from fairload.model import InputError
from fairload.service.settings import ServiceSettings

BUSY = Gauge("fairload_worker_busy", "Whether this worker runs a shard.")


def serve_metrics(settings: ServiceSettings, port: int, can_solve: Callable[[], bool]) -> None:
    """Every path gives the metrics, except /ready while the worker cannot solve."""

    class Handler(MetricsHandler):
        def do_GET(self) -> None:  # noqa: N802
            if self.path.partition("?")[0] == "/ready" and not can_solve():
                self.send_error(HTTPStatus.SERVICE_UNAVAILABLE, "the solver has not started")
            else:
                super().do_GET()

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET

    try:
        server = Server((settings.host, port), Handler)
    except OSError as error:
        fact = f"cannot listen on {settings.address(port)} ({error.strerror})"
        raise InputError(f"{fact}; change --metrics-port") from None
    threading.Thread(target=server.serve_forever, daemon=True).start()
