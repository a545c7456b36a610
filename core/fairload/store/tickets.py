"""Celery's part: delivering tickets.

A ticket is a task that tells one worker to claim the first shard in the queue. It names no job, so priorities are
exact, a ticket too many finds the queue empty, and a lost one shows as fewer tickets than waiting shards.
"""

import socket
import ssl
from typing import Any
from urllib.parse import quote

from celery import Celery
from kombu.exceptions import KombuError
from redis.connection import parse_url

from fairload.service.errors import UnavailableError
from fairload.service.settings import ServiceSettings
from fairload.store import layout, lua
from fairload.store.connection import TIMEOUTS, redis_url

TASK = "fairload.run_next_shard"

# An idle worker only listens, so without probes it would wait for ever on a Redis host that has vanished.
_PROBES = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 25_000}
_KEEPALIVE = {
    "socket_keepalive": True,
    "socket_keepalive_options": {getattr(socket, name): _PROBES[name] for name in _PROBES if hasattr(socket, name)},
}


def celery_app(settings: ServiceSettings) -> Celery:
    broker_url, tls = _broker(redis_url(settings))
    app = Celery("fairload", set_as_current=False)
    app.conf.update(
        # These two, unlike broker_url, cannot be overruled by another application's CELERY_BROKER_URL.
        broker_read_url=broker_url,
        broker_write_url=broker_url,
        broker_use_ssl=tls,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        # Leases bring back lost work. Without acknowledgements there is no visibility timeout to redeliver by.
        broker_transport_options={"ack_emulation": False, "priority_steps": [0], **TIMEOUTS, **_KEEPALIVE},
        task_default_queue=layout.TICKETS,
        task_serializer="json",
        accept_content=["json"],
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    return app


def send_tickets(app: Celery, count: int) -> None:
    try:
        with lua.translated(), app.producer_or_acquire() as producer:
            for _ in range(count):
                app.send_task(TASK, producer=producer, ignore_result=True)
    except KombuError as error:
        raise UnavailableError("Redis took no tickets") from error


def _broker(url: str) -> tuple[str, dict[str, Any] | None]:
    """The same server in Celery's spelling, with certificates checked as redis-py checks them."""
    parts = parse_url(url)
    user, password = (quote(parts.get(name, ""), safe="") for name in ("username", "password"))
    login, database = f"{user}:{password}@" if password else "", parts.get("db", 0)
    if "path" in parts:
        return f"redis+socket://{login}{quote(parts['path'])}?virtual_host={database}", None
    host = parts.get("host", "localhost")
    address = f"redis://{login}{f'[{host}]' if ':' in host else host}:{parts.get('port', 6379)}/{database}"
    tls = {"ssl_cert_reqs": ssl.CERT_REQUIRED} | {name: parts[name] for name in parts if name.startswith("ssl_")}
    return address, tls if url.startswith("rediss:") else None
