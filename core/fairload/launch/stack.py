"""The whole service on one machine."""

import logging
import signal
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Self

from fairload.launch.child import Child
from fairload.launch.valkey import locked_folder, valkey_command, valkey_log
from fairload.model import InputError
from fairload.service.access import Access, is_loopback
from fairload.service.errors import ServiceError, UnavailableError
from fairload.service.process import python_module
from fairload.service.settings import ServiceSettings
from fairload.store.fitness import wait_for_redis

log = logging.getLogger(__name__)

_PORTS = ("port", "dashboard_port", "metrics_port")
_STORE = "job store"
_VALKEY_PATIENCE_SECONDS = 0.2  # between two looks at whether it has died
_POLL_SECONDS = 0.02


class Stack:
    """A context manager that starts the service, and ends all of its processes afterwards.

    Once it is entered, the server listens, and `settings` has real ports in place of any port 0.
    """

    def __init__(self, settings: ServiceSettings) -> None:
        self.settings = settings
        self._children: list[Child] = []
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self._check_access()
        with ExitStack() as self._cleanup:
            self._start_store()
            server = self._add("server", python_module("fairload_server"), self.settings)
            worker_settings = replace(self.settings, metrics_port=None)
            for _ in range(self.settings.workers):
                self._add("worker", python_module("fairload_worker"), worker_settings)
            self._cleanup.callback(self._ask_to_end)
            self._wait_for_server(server)
            self._cleanup = self._cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def restart_dead_children(self) -> None:
        for child in self._children:
            child.restart_if_dead()

    @contextmanager
    def failing_with_children(self) -> Iterator[None]:
        """Raise in the main thread when a child dies in this block, where nobody restarts it."""

        def check(*_: object) -> None:
            if dead := [child.name for child in self._children if not child.alive]:
                raise ServiceError(f"the {dead[0]} died; the lines above may say why")

        before = signal.signal(signal.SIGCHLD, check)
        try:
            check()
            yield
        finally:
            signal.signal(signal.SIGCHLD, before)

    def _check_access(self) -> None:
        access = Access(self.settings)
        if access.uses_tokens and not access.tls and not is_loopback(self.settings.host):
            log.warning(
                "tokens cross the network in the clear; give --tls-cert and --tls-key, or a TLS "
                "proxy"
            )

    def _start_store(self) -> None:
        """Settle the ports, and then start embedded Valkey or wait for the outside Redis."""
        if self.settings.redis_url:
            self.settings = _with_free_ports(self.settings)
            wait_for_redis(self.settings)
            return
        # The lock comes first: a second `serve` should hear of the first, and not of its ports.
        lock = self._cleanup.enter_context(locked_folder(self.settings.data_dir))
        self.settings = _with_free_ports(self.settings)
        self._wait_for_valkey(self._add(_STORE, valkey_command(self.settings), self.settings, lock))

    def _add(self, name: str, command: list[str], settings: ServiceSettings, *files: int) -> Child:
        child = Child(name, command, settings, files)
        self._children.append(child)
        self._cleanup.callback(child.end)
        return child

    def _ask_to_end(self) -> None:
        """Workers and server end side by side. The store ends last, to take their jobs back."""
        for child in self._children:
            if child.name != _STORE:
                child.ask_to_end()

    def _wait_for_valkey(self, valkey: Child) -> None:
        while valkey.alive:
            with suppress(UnavailableError):
                return wait_for_redis(self.settings, _VALKEY_PATIENCE_SECONDS)
        raise ServiceError(
            f"the job store did not start; {valkey_log(self.settings.data_dir)} says why"
        )

    def _wait_for_server(self, server: Child) -> None:
        address = self.settings.host, self.settings.port
        while server.alive:
            with suppress(OSError), socket.create_connection(address, timeout=1):
                return
            time.sleep(_POLL_SECONDS)
        raise ServiceError("the server did not start; the lines above say why")


def _with_free_ports(settings: ServiceSettings) -> ServiceSettings:
    """Refuse a port that is taken, and choose one for each port 0.

    Choosing now lets a server that is restarted keep its address.
    """
    family, *_ = socket.getaddrinfo(settings.host, None)[0]
    with ExitStack() as probes:
        for name in _PORTS:
            if (port := getattr(settings, name)) is None:
                continue
            try:
                probe = socket.create_server((settings.host, port), family=family)
            except OSError as error:
                cause = str(error.strerror).partition(" (")[0]
                flag = name.replace("_", "-")
                raise InputError(
                    f"cannot listen on {settings.address(port)} ({cause}); stop what listens "
                    f"there, or choose another --{flag}",
                    name,
                ) from None
            probes.enter_context(probe)
            settings = replace(settings, **{name: probe.getsockname()[1]})
    return settings
