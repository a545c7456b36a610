"""The commands that run the service."""

import os
import signal
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fairload.cli.arguments import OutputArguments
from fairload.cli.frame import Status, tell

if TYPE_CHECKING:
    from fairload.service.settings import ServiceSettings

_POLL_SECONDS = 0.1
_DEMO_SETTINGS: dict[str, Any] = {
    "port": 0,
    "dashboard_port": 0,
    "log_level": "warning",
    "log_format": "text",
    "min_free_disk_mb": 1,
    "lease_seconds": 600,  # else the server would warn of no worker while the first one compiles
}


def _setting(heading: str, metavar: str | None, text: str, *flags: str) -> Any:
    return typer.Option(
        *flags,
        metavar=metavar,
        help=text,
        show_default=False,
        rich_help_panel=heading,
    )


_storage, _work = partial(_setting, "Storage"), partial(_setting, "Work")
_network, _security = partial(_setting, "Network"), partial(_setting, "Security")


@dataclass(frozen=True)
class WorkerArguments:
    data_dir: Annotated[
        Path | None,
        _storage("DIR", "Where embedded Valkey keeps jobs; by default ~/.local/share/fairload."),
    ] = None
    redis_url: Annotated[
        str | None,
        _storage("URL", "Keep jobs in this Redis: redis://, rediss:// or unix://."),
    ] = None
    job_memory_mb: Annotated[
        int | None,
        _work("MB", "End an attempt that takes more memory than this."),
    ] = None
    host: Annotated[
        str | None,
        _network("ADDRESS", "Where to listen; by default 127.0.0.1."),
    ] = None
    metrics_port: Annotated[
        int | None,
        _network("PORT", "Serve Prometheus metrics and probes here."),
    ] = None


@dataclass(frozen=True)
class ServeArguments(WorkerArguments):
    port: Annotated[
        int | None,
        _network("N", "The gRPC port; by default 50051, and 0 picks a free one."),
    ] = None
    dashboard_port: Annotated[
        int | None,
        _network("N", "The dashboard's port; by default 8050."),
    ] = None
    dashboard_hosts: Annotated[
        str | None,
        _network("NAME,...", "Host names under which it may be opened."),
    ] = None
    workers: Annotated[
        int | None,
        _work("N", "How many jobs run here at once; by default 1, and 0 works."),
    ] = None
    tls_cert: Annotated[Path | None, _security("FILE", "Serve TLS with this certificate.")] = None
    tls_key: Annotated[Path | None, _security("FILE", "Its private key.")] = None
    tls_client_ca: Annotated[
        Path | None, _security("FILE", "Ask clients for a certificate from this authority.")
    ] = None
    tokens_file: Annotated[
        Path | None, _security("FILE", "Ask clients for a token; each line is OWNER:TOKEN.")
    ] = None
    allow_unauthenticated: Annotated[
        bool | None,
        _security(
            None,
            "Listen beyond loopback with no authentication.",
            "--allow-unauthenticated",
        ),
    ] = None


def serve(given: ServeArguments) -> None:
    """Run the server, workers and embedded Valkey.

    Each option is also a variable, such as FAIRLOAD_DATA_DIR.
    """
    from fairload.launch import Stack
    from fairload.service.logs import start_logging
    from fairload.service.settings import ServiceSettings

    settings = ServiceSettings.load(**vars(given))
    start_logging(settings, "serve")
    _end_on_signals()
    with Stack(settings) as stack:
        print(*_addresses(stack.settings), sep="\n", flush=True)
        while True:
            stack.restart_dead_children()
            time.sleep(_POLL_SECONDS)


def worker(given: WorkerArguments) -> None:
    """Run one more worker, which solves one job at a time.

    On another machine it needs only --redis-url.
    """
    from fairload.service.process import python_module
    from fairload.service.settings import ServiceSettings
    from fairload.store.connection import redis_url

    settings = ServiceSettings.load(**vars(given))
    redis_url(settings)
    os.execve(sys.executable, python_module("fairload_worker"), settings.environment())


def demo(output: OutputArguments) -> None:
    """Start the whole service, submit an example over gRPC, and show its progress and result."""
    from fairload.cli.evaluate import contrast
    from fairload.cli.loading import Loaded
    from fairload.cli.service.following import follow_job
    from fairload.cli.showing import check_output, show
    from fairload.client import Client, JobRequest
    from fairload.example import example_problem
    from fairload.launch import Stack
    from fairload.service.settings import ServiceSettings

    problem = example_problem()
    loaded = Loaded.of(problem)
    check_output(output, loaded)
    tell(
        f"{problem.size:,} customers are to be split among {problem.k} teams, so that no team "
        "travels much"
    )
    tell("and each gets its share of the businesses and the households, who mostly live apart.")
    _end_on_signals(Status.INTERRUPTED)
    with (
        tempfile.TemporaryDirectory(prefix="fairload-demo-") as folder,
        Stack(ServiceSettings(data_dir=Path(folder), **_DEMO_SETTINGS)) as stack,
        stack.failing_with_children(),
        Client(address := stack.settings.address(stack.settings.port), patience=10) as client,
    ):
        job = client.submit(JobRequest(problem))
        tell(
            f"started Valkey, a Celery worker and the gRPC server on {address}; submitted {job.id}"
        )
        follow_job(client, job)
        solution = client.result(job.id)
    show(solution, output, loaded)
    if not output.json:
        print("", contrast(problem, solution), sep="\n")


def _addresses(settings: "ServiceSettings") -> list[str]:
    protocol, scheme = ("gRPC with TLS", "https") if settings.tls_cert else ("gRPC", "http")
    # A browser cannot open the address that stands for all addresses.
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    lines = [
        f"listening on {settings.address(settings.port)} ({protocol})",
        f"dashboard on {scheme}://{replace(settings, host=host).address(settings.dashboard_port)}",
    ]
    if settings.metrics_port is not None:
        lines.append(f"metrics on http://{settings.address(settings.metrics_port)}/metrics")
    store = "the Redis that was given" if settings.redis_url else settings.data_dir
    return [*lines, f"jobs are kept in {store}"]


def _end_on_signals(status: int = 0) -> None:
    """Leave through the `with` blocks, which end the child processes.

    Further signals do not cut that short.
    """
    numbers = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)

    def leave(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise SystemExit(status)

    for number in numbers:
        signal.signal(number, leave)
