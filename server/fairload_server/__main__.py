"""The server process. `fairload serve` starts it, with its settings in the environment."""

import asyncio
import gc
import signal
from contextlib import AsyncExitStack

from fairload.service.access import Access
from fairload.service.process import run_process
from fairload.service.settings import ServiceSettings
from fairload.store.database import Database
from fairload_server.dashboard.site import serving_dashboard
from fairload_server.grpc_server import serving_grpc
from fairload_server.monitoring import serving_metrics
from fairload_server.operations import Operations

_COLLECTION_SPACING = 100  # full garbage collections are this many times as far apart as usual


async def serve(settings: ServiceSettings) -> None:
    access, database = Access(settings), Database(settings)
    operations = Operations(database)
    asked_to_end = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, asked_to_end.set)
    async with AsyncExitStack() as stack:
        stack.push_async_callback(database.close)
        await operations.sweeper.sweep()
        if settings.metrics_port is not None:
            await stack.enter_async_context(serving_metrics(database, operations))
        await stack.enter_async_context(serving_dashboard(settings, operations, access))
        # Last, because `fairload serve` takes an open gRPC port to mean that everything is up.
        await stack.enter_async_context(serving_grpc(settings, operations, access))
        _make_full_collections_rare()
        async with asyncio.TaskGroup() as tasks:
            background = tasks.create_task(operations.run())
            await asked_to_end.wait()
            background.cancel()


def _make_full_collections_rare() -> None:
    """A full garbage collection stalls every call. Make it rare, and skip the imported modules."""
    gc.freeze()
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, _COLLECTION_SPACING * old)


if __name__ == "__main__":
    run_process("server", lambda settings: asyncio.run(serve(settings)))
