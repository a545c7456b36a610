"""The gRPC server, with the standard health and reflection services."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from fairload.model import InputError
from fairload.service.access import Access, read_file
from fairload.service.settings import ServiceSettings
from fairload.v1 import service_pb2, service_pb2_grpc
from fairload_server.health import Check
from fairload_server.operations import Operations
from fairload_server.reflection import add_reflection
from fairload_server.servicer import Servicer

_SERVICE = service_pb2.DESCRIPTOR.services_by_name["FairloadService"].full_name
_GRACE_SECONDS = 0.5  # for calls in progress at a shutdown; watches would never end by themselves
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # else a second server would silently share the port
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.http2.max_pings_without_data", 0),
    # By default gRPC cancels calls when over 1,000 arrive at once, as watches do after a restart.
    ("grpc.server.max_pending_requests", 50_000),
    ("grpc.server.max_pending_requests_hard_limit", 100_000),
)


@asynccontextmanager
async def serving_grpc(
    settings: ServiceSettings, operations: Operations, access: Access
) -> AsyncIterator[None]:
    server = grpc.aio.server(options=_OPTIONS)
    service_pb2_grpc.add_FairloadServiceServicer_to_server(Servicer(operations, access), server)
    health_pb2_grpc.add_HealthServicer_to_server(await _health(operations), server)
    add_reflection(server, [_SERVICE, health.SERVICE_NAME])
    _bind(server, settings)
    await server.start()
    try:
        yield
    finally:
        await server.stop(_GRACE_SECONDS)


async def _health(operations: Operations) -> object:
    servicer = health.aio.HealthServicer()

    async def show() -> None:
        # Without workers, calls still work: results can be fetched, and jobs cancelled.
        healthy = set(operations.health.failures()) <= {Check.WORKERS}
        statuses = health_pb2.HealthCheckResponse
        for name in (health.OVERALL_HEALTH, _SERVICE):
            await servicer.set(name, statuses.SERVING if healthy else statuses.NOT_SERVING)

    operations.health.listeners.append(show)
    await show()
    return servicer


def _bind(server: grpc.aio.Server, settings: ServiceSettings) -> None:
    address = settings.address(settings.port)
    try:
        if credentials := _credentials(settings):
            server.add_secure_port(address, credentials)
        else:
            server.add_insecure_port(address)
    except RuntimeError:
        raise InputError(f"cannot listen on {address}; choose another --port", "port") from None


def _credentials(settings: ServiceSettings) -> grpc.ServerCredentials | None:
    if not (settings.tls_cert and settings.tls_key):
        return None
    pair = read_file(settings.tls_key, "tls_key"), read_file(settings.tls_cert, "tls_cert")
    if not settings.tls_client_ca:
        return grpc.ssl_server_credentials([pair])
    authority = read_file(settings.tls_client_ca, "tls_client_ca")
    return grpc.ssl_server_credentials([pair], authority, require_client_auth=True)
