"""Why accepted jobs cannot make progress, as far as this server can see."""

import logging
from collections.abc import Awaitable, Callable
from enum import StrEnum
from typing import NamedTuple

log = logging.getLogger(__name__)


class Check(StrEnum):
    STORE = "store"
    CONFIGURATION = "configuration"
    WORKERS = "workers"


class _Messages(NamedTuple):
    """What the log says when a check fails, and when it passes again."""

    failed: str
    passed: str
    failure_level: int = logging.ERROR


_MESSAGES = {
    Check.STORE: _Messages("the job store is out of service", "the job store is in service"),
    Check.CONFIGURATION: _Messages("Redis is unfit to keep jobs", "Redis is fit to keep jobs"),
    Check.WORKERS: _Messages(
        "jobs wait, and no worker takes them", "no job waits in vain", logging.WARNING
    ),
}


class Health:
    def __init__(self) -> None:
        self._causes: dict[Check, str] = {}
        self.listeners: list[Callable[[], Awaitable[None]]] = []

    def passes(self, check: Check) -> bool:
        return check not in self._causes

    def failures(self) -> dict[Check, str]:
        """Without their causes, which are for the log alone: probes need no token."""
        return {check: _MESSAGES[check].failed for check in self._causes}

    async def note(self, check: Check, cause: str | None) -> None:
        """Record why a check fails, or None if it passes. Only a change is logged."""
        if cause == self._causes.get(check):
            return
        failed, passed, level = _MESSAGES[check]
        if cause is None:
            del self._causes[check]
            log.info(passed)
        else:
            self._causes[check] = cause
            log.log(level, failed, extra={"cause": cause})
        for listener in self.listeners:
            await listener()
