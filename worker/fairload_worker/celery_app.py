"""Celery's part: delivering the tickets that the store queues."""

import socket
import ssl
from typing import Any
from urllib.parse import quote

from celery import Celery
from kombu.entity import Queue
from redis.connection import parse_url

from fairload.service.settings import ServiceSettings
from fairload.store import layout
from fairload.store.connection import TIMEOUTS, redis_url

# An idle worker only listens. Without probes it would wait for ever on a host that has vanished.
_PROBES = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 25_000}
_KEEPALIVE = {
    "socket_keepalive": True,
    "socket_keepalive_options": {
        getattr(socket, name): _PROBES[name] for name in _PROBES if hasattr(socket, name)
    },
}


def celery_app(settings: ServiceSettings) -> Celery:
    broker_url, tls = _broker(redis_url(settings))
    app = Celery("fairload", set_as_current=False)
    app.conf.update(
        # Unlike broker_url, these two are not overruled by another application's CELERY_BROKER_URL.
        broker_read_url=broker_url,
        broker_write_url=broker_url,
        broker_use_ssl=tls,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        # Leases bring back lost work, so tickets need no acknowledgement and no visibility timeout.
        broker_transport_options={
            "ack_emulation": False,
            "priority_steps": [0],
            **TIMEOUTS,
            **_KEEPALIVE,
        },
        task_default_queue=layout.TICKETS,
        # Declaring it would write keys outside the prefix, and fail on a full Redis.
        task_queues=[Queue(layout.TICKETS, no_declare=True)],  # type: ignore[no-untyped-call]
        accept_content=["json"],
        task_ignore_result=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    return app


def _broker(url: str) -> tuple[str, dict[str, Any] | None]:
    """The same server in Celery's spelling, with certificates checked as redis-py checks them."""
    parts = parse_url(url)
    user, password = (quote(parts.get(name, ""), safe="") for name in ("username", "password"))
    login = f"{user}:{password}@" if password else ""
    database = parts.get("db", 0)
    if "path" in parts:
        return f"redis+socket://{login}{quote(parts['path'])}?virtual_host={database}", None
    host = parts.get("host", "localhost")
    host = f"[{host}]" if ":" in host else host
    address = f"redis://{login}{host}:{parts.get('port', 6379)}/{database}"
    if not url.startswith("rediss:"):
        return address, None
    given = {name: value for name, value in parts.items() if name.startswith("ssl_")}
    return address, {"ssl_cert_reqs": ssl.CERT_REQUIRED} | given
