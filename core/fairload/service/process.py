"""Starts the service's processes so that none outlives its parent, and runs their `main`."""

import logging
import os
import socket
import subprocess
import sys
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from pathlib import Path

import psutil

from fairload.model import FairloadError, InputError
from fairload.service.logs import start_logging
from fairload.service.settings import ServiceSettings


def python_module(name: str) -> list[str]:
    """The command that runs a module.

    -P keeps files in the user's folder from shadowing real modules.
    """
    return [sys.executable, "-P", "-m", name]


def start_child(
    command: Sequence[str], settings: ServiceSettings, files: Sequence[int] = ()
) -> subprocess.Popen[bytes]:
    """Start a child that Linux kills when the calling thread ends.

    Ctrl-C on the terminal does not reach it.
    """
    script = Path(__file__).with_name("die_with_parent.py")
    wrapper = [sys.executable, "-I", "-S", str(script), str(os.getpid())]
    return subprocess.Popen(
        [*wrapper, *command] if sys.platform == "linux" else command,
        env=settings.environment(),
        stdin=subprocess.DEVNULL,
        pass_fds=files,
        start_new_session=True,
    )


class ConnectedChild:
    """A module run as a child, whose one argument is the descriptor of its end of `channel`."""

    def __init__(self, module: str, settings: ServiceSettings) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            command = [*python_module(module), str(theirs.fileno())]
            self.process = start_child(command, settings, [theirs.fileno()])
        self.channel = Connection(ours.detach())

    def memory(self, with_libraries: bool = True) -> int:
        try:
            used = psutil.Process(self.process.pid).memory_info()
        except psutil.Error:
            return 0
        return int(used.rss - (0 if with_libraries else getattr(used, "shared", 0)))

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


def run_process(name: str, main: Callable[[ServiceSettings], None]) -> None:
    """Run a process's `main` with the settings of the environment.

    Whatever ends it goes through the log.
    """
    log = logging.getLogger(__name__)
    try:
        settings = ServiceSettings.load()
        start_logging(settings, name)
        main(settings)
    except FairloadError as error:
        log.error("%s", error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception:
        log.exception("the process crashed")
        sys.exit(1)
