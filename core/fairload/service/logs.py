"""Structured logs: JSON lines for machines, or the same fields as text on a terminal.

Fields are passed as `log.info("job ended", extra={"job": job_id})`.
"""

import json
import logging
import re
import sys
from datetime import UTC, datetime
from urllib.parse import unquote

from fairload.service.settings import ServiceSettings

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "data"}
_PASSWORD = re.compile(r"://[^:/]*:(.+)@|[?&](?:ssl_)?password=([^&]+)")


def start_logging(settings: ServiceSettings, process: str) -> None:
    as_json = settings.log_format == "json"
    if settings.log_format == "auto":
        as_json = not sys.stderr.isatty()
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(process, as_json, settings.redis_url))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("fairload", "fairload_server", "fairload_worker"):
        logging.getLogger(package).setLevel(settings.log_level.upper())


def without_password(text: str, url: str | None) -> str:
    """The text with the URL's password hidden, for messages that other libraries wrote."""
    for match in _PASSWORD.finditer(url or ""):
        password = match[1] or match[2]
        text = text.replace(password, "***").replace(unquote(password), "***")
    return text


class _Formatter(logging.Formatter):
    def __init__(self, process: str, as_json: bool, redis_url: str | None) -> None:
        super().__init__()
        self._process, self._as_json, self._redis_url = process, as_json, redis_url

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        message = without_password(record.getMessage(), self._redis_url)
        details = {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            details["traceback"] = self.formatException(record.exc_info)
        for name, value in details.items():
            if not isinstance(value, int | float | None):
                details[name] = without_password(str(value), self._redis_url)
        if self._as_json:
            head = {
                "time": time.isoformat(timespec="milliseconds"),
                "level": record.levelname.lower(),
            }
            return json.dumps({**head, "process": self._process, "message": message, **details})
        # JSON quoting keeps a user's control characters off the terminal.
        pairs = (f"{name}={json.dumps(value)}" for name, value in details.items())
        line = f"{time.astimezone():%H:%M:%S} {record.levelname:<7} {self._process}: {message}"
        return " ".join([line, *pairs])
