"""The connection to a server: TLS, the token, and trying again while the server is away."""

import logging
import random
import re
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import grpc
from grpc_status import rpc_status

from fairload.codec.statuses import WATCHING_HEADER, decode_status
from fairload.model import FairloadError, InputError
from fairload.service.access import read_file
from fairload.service.errors import OldServerError, ServiceError, UnavailableError
from fairload.v1.service_pb2_grpc import FairloadServiceStub

log = logging.getLogger(__name__)

Reply = TypeVar("Reply")

# A server that has never answered is more likely at a wrong address than restarting.
_FIRST_CONTACT_SECONDS = 3.0
_QUIET_SECONDS = 60.0  # a stream that held this long was a success, even without a message
_PAUSE_SECONDS = 0.25  # between two tries
# A server that shuts down cancels its calls.
_TRANSIENT = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)
# A proxy that loses its server resets the stream, for which gRPC has no code of its own.
_RESET_CODES = (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN)
_RESET = re.compile(r"RST_STREAM|Stream removed|Socket closed|GOAWAY", re.IGNORECASE)
_OPTIONS = (
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 2_000),
    ("grpc.use_local_subchannel_pool", 1),
)


def tls_credentials(
    ca: Path | str | None, cert: Path | str | None, key: Path | str | None
) -> grpc.ChannelCredentials:
    if (cert is None) != (key is None):
        raise InputError(
            "a client certificate needs both cert and key; give both or neither", "cert"
        )
    files = {"ca": ca, "key": key, "cert": cert}
    return grpc.ssl_channel_credentials(
        *(read_file(Path(path), name) if path else None for name, path in files.items())
    )


class Channel:
    def __init__(
        self,
        server: str,
        token: str | None,
        credentials: grpc.ChannelCredentials | None,
        patience: float,
    ) -> None:
        if token and not re.fullmatch(r"[!-~]+", token):
            raise InputError(
                "the token holds a space or a sign that no token has; copy it again", "token"
            )
        if not re.fullmatch(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+):[0-9]{1,5}", server, re.ASCII):
            raise InputError(
                "the server's address is not HOST:PORT; give one such as 127.0.0.1:50051", "server"
            )
        if not patience >= 0:
            raise InputError(f"patience is {patience}; give 0 or more seconds", "patience")
        self._server, self._patience = server, patience
        self._metadata = [("authorization", f"Bearer {token}")] if token else []
        local = server.startswith(("127.", "localhost:", "[::1]"))
        options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not local))]
        if credentials:
            self._channel = grpc.secure_channel(server, credentials, options)
        else:
            self._channel = grpc.insecure_channel(server, options)
        self._stub = FairloadServiceStub(self._channel)
        self._has_answered = self._closed = False

    def call(self, method: str, request: Any) -> Any:
        """The one reply."""
        return self.whole(lambda: self.open(method, request))

    def offers(self, method: str, request: Any) -> bool:
        """One try at finding out whether the server has a call, by making it."""
        try:
            self.open(method, request)
        except grpc.RpcError as error:
            if error.code() is not grpc.StatusCode.UNIMPLEMENTED:
                raise
            return False
        return True

    def open(self, method: str, request: Any) -> Any:
        """One try at a call, for use inside `whole` or `resuming`."""
        return getattr(self._stub, method)(request, metadata=self._metadata)

    def whole(self, attempt: Callable[[], Reply]) -> Reply:
        """What `attempt` returns, once it gets through."""
        (reply,) = self.resuming(lambda: [attempt()])
        return reply

    def resuming(self, attempt: Callable[[], Iterable[Reply]]) -> Iterator[Reply]:
        """The items of a stream. When it breaks, `attempt` is asked for the rest."""
        away_since = None
        while True:
            began, stream = time.monotonic(), None
            try:
                stream = attempt()
                for item in stream:
                    self._has_answered, away_since = True, None
                    yield item
                return
            except grpc.RpcError as error:
                if _was_watching(stream) and _is_transient(error) and not self._closed:
                    # A proxy may cut a quiet watch. Only a failure to resume it is an outage.
                    self._has_answered, away_since = True, None
                    time.sleep(_PAUSE_SECONDS)
                    continue
                first = False  # whether this break begins an outage
                if away_since is None or time.monotonic() - began > _QUIET_SECONDS:
                    away_since, first = time.monotonic(), True
                self._pause(error, away_since, first)
            finally:
                if isinstance(stream, grpc.Call):
                    stream.cancel()

    def close(self) -> None:
        self._closed = True
        self._channel.close()

    def _pause(self, error: Any, away_since: float, first: bool) -> None:
        """Wait before the next try, or raise if there is to be none."""
        status = rpc_status.from_call(error)
        self._has_answered |= status is not None
        patience = self._patience
        if not self._has_answered:
            patience = min(patience, _FIRST_CONTACT_SECONDS)
        if not _is_transient(error) or self._closed or time.monotonic() - away_since >= patience:
            raise (decode_status(status) if status else self._explain(error)) from None
        if first and self._has_answered:
            log.warning(
                "the service at %s is not available; trying again for up to %g s",
                self._server,
                patience,
            )
        time.sleep(_PAUSE_SECONDS * random.uniform(0.5, 1.5))  # or all clients would return at once

    def _explain(self, error: Any) -> FairloadError:
        if error.code() is grpc.StatusCode.UNIMPLEMENTED:
            return OldServerError(
                f"the server at {self._server} lacks this call; upgrade it, or check the address"
            )
        if "status: 413" in str(error.details()):
            fact = f"a proxy at {self._server} refuses so large a request"
            return ServiceError(f"{fact}; lift its limit, in nginx with client_max_body_size 0")
        if _is_transient(error):
            cause = str(error.details()).rpartition("last error: ")[2]
            return UnavailableError(
                f"no fairload server answers at {self._server} ({cause}); start one with "
                "'fairload serve', or check the address and the TLS settings"
            )
        return ServiceError(
            f"the call to {self._server} ended with {error.code().name}: {error.details()}"
        )


def _is_transient(error: Any) -> bool:
    details = str(error.details())
    if error.code() in _RESET_CODES and rpc_status.from_call(error) is None:
        return bool(_RESET.search(details))
    return error.code() in _TRANSIENT


def _was_watching(stream: object) -> bool:
    if not isinstance(stream, grpc.Call):
        return False
    return WATCHING_HEADER in dict(stream.initial_metadata() or ())
