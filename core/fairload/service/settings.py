"""The settings of the server and the workers.

Each is also the environment variable FAIRLOAD_<NAME>.
"""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from pathlib import Path
from typing import Any, get_args

from fairload.model import InputError

_SWITCHES = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_TILES = re.compile(r"https?://[\w.-]+(:\d+)?/(?=.*\{z\})(?=.*\{x\})(?=.*\{y\})\S+", re.ASCII)
_DAY_SECONDS = 86_400
_LOG_FORMATS = ("auto", "json", "text")
_LOG_LEVELS = ("debug", "info", "warning", "error")


def _within(default: float | None, least: float, most: float = math.inf) -> Any:
    return field(default=default, metadata={"range": (least, most)})


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share").expanduser() / "fairload"


@dataclass(frozen=True)
class ServiceSettings:
    """docs/operations.md explains each of these."""

    host: str = "127.0.0.1"
    port: int = _within(50051, 0, 65535)
    dashboard_port: int = _within(8050, 0, 65535)
    dashboard_hosts: str | None = None
    dashboard_tiles: str | None = field(default=None, repr=False)  # it may hold a key
    dashboard_tiles_credit: str | None = None
    metrics_port: int | None = _within(None, 0, 65535)
    workers: int = _within(1, 0, 1024)

    data_dir: Path = field(default_factory=_default_data_dir)
    redis_url: str | None = field(default=None, repr=False)
    redis_memory_mb: int | None = _within(None, 8)
    min_free_disk_mb: int = _within(256, 0)

    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_client_ca: Path | None = None
    tokens: str | None = field(default=None, repr=False)
    tokens_file: Path | None = None
    allow_unauthenticated: bool = False

    max_queued_jobs: int = _within(100_000, 1)
    owner_queued_shards: int | None = _within(None, 1, 1e12)
    owner_stored_mb: int | None = _within(None, 1, 1e7)
    max_upload_mb: int = _within(2048, 1)
    upload_seconds: float = _within(600.0, 0.1, 1e6)
    retention_days: float = _within(30.0, 1e-6, 1e5)

    lease_seconds: float = _within(10.0, 1, 3600)
    max_attempts: int = _within(5, 1, 1000)
    job_memory_mb: int | None = _within(None, 1)
    silence_seconds: float = _within(1800.0, 1)
    worker_threads: int | None = _within(None, 1, 1024)

    log_format: str = field(default="auto", metadata={"choices": _LOG_FORMATS})
    log_level: str = field(default="info", metadata={"choices": _LOG_LEVELS})

    def __post_init__(self) -> None:
        for setting in fields(self):
            _check(setting, getattr(self, setting.name))
        if self.dashboard_tiles and not _TILES.fullmatch(self.dashboard_tiles):
            raise InputError(
                f"{variable('dashboard_tiles')} is no address of tiles; give one such as "
                "https://tiles.example.com/{z}/{x}/{y}.png",
                "dashboard_tiles",
            )
        uses_tls = self.tls_cert or self.tls_key or self.tls_client_ca
        if uses_tls and not (self.tls_cert and self.tls_key):
            raise InputError(
                "TLS needs both --tls-cert and --tls-key; give both, or no TLS setting", "tls_cert"
            )

    @classmethod
    def load(cls, environment: Mapping[str, str] = os.environ, **given: Any) -> "ServiceSettings":
        """The settings of the environment, overruled by those `given` that are not None."""
        values = {name: value for name, value in given.items() if value is not None}
        if "data_dir" in values and "redis_url" in values:
            raise InputError(
                "--data-dir and --redis-url each say where jobs are kept; give one of them",
                "data_dir",
            )
        overruled = {*values, "redis_url"} if "data_dir" in values else {*values}
        for setting in fields(cls):
            if setting.name not in overruled and (text := environment.get(variable(setting.name))):
                values[setting.name] = _parse(setting, text)
        return cls(**values)

    def environment(self) -> dict[str, str]:
        """The environment from which a child process loads these settings.

        An empty variable counts as unset.
        """
        values = {variable(setting.name): getattr(self, setting.name) for setting in fields(self)}
        texts = {name: "" if value is None else str(value) for name, value in values.items()}
        return {**os.environ, **texts}

    @property
    def retention_seconds(self) -> float:
        return self.retention_days * _DAY_SECONDS

    def address(self, port: int) -> str:
        return f"[{self.host}]:{port}" if ":" in self.host else f"{self.host}:{port}"


def variable(name: str) -> str:
    return f"FAIRLOAD_{name.upper()}"


def _parse(setting: Field[Any], text: str) -> Any:
    kind: Any = next(iter(get_args(setting.type)), setting.type)
    try:
        return _SWITCHES[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
        raise InputError(
            f"{variable(setting.name)} is {text!r}; give {wanted}", setting.name
        ) from None


def _check(setting: Field[Any], value: Any) -> None:
    start = f"the setting {setting.name} ({variable(setting.name)}) is {value!r}"
    if value is not None and "range" in setting.metadata:
        least, most = setting.metadata["range"]
        if not least <= value <= most:
            span = f"at least {least:g}" if most == math.inf else f"{least:g} to {most:g}"
            raise InputError(f"{start}; give {span}", setting.name)
    if value not in (choices := setting.metadata.get("choices", [value])):
        raise InputError(f"{start}; choose one of {', '.join(choices)}", setting.name)
