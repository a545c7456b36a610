"""The process in which the dashboard's files are read. `file_reader` sends it its tasks."""

import logging
import os
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from fairload.model import FairloadError
from fairload.service.errors import SERVER_BUG, ServiceError
from fairload.service.process import run_process
from fairload.service.settings import ServiceSettings

log = logging.getLogger("fairload_server.reading")


def serve_reads(settings: ServiceSettings) -> None:
    # Polars would keep freed memory for a second, which adds up over the steps of reading a file.
    os.environ["_RJEM_MALLOC_CONF"] = "dirty_decay_ms:0,muzzy_decay_ms:0"
    from fairload_server.dashboard.uploads import UploadedFiles

    channel = Connection(int(sys.argv[1]))
    with suppress(EOFError, OSError):  # the server is gone
        channel.send("started")
        while True:
            (task, choices), ids = channel.recv()
            packed = {one: channel.recv_bytes() for one in ids}
            try:
                outcome = task(UploadedFiles(choices, packed, settings.max_upload_mb << 20))
            except FairloadError as error:
                outcome = error
            except Exception:
                log.exception("reading a file failed")
                outcome = ServiceError(SERVER_BUG)
            channel.send(outcome)
            del task, packed, outcome


if __name__ == "__main__":
    run_process("reader", serve_reads)
