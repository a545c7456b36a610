"""Real Redis and Valkey servers that `fairload serve` does not manage."""

import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import redis

from fairload.launch.valkey import valkey_program
from tests.service.helpers import free_port, manual
from tests.services import Command, environment, until
from tests.tools import require

KINDS = ("valkey", "redis")
DURABLE = ("appendonly yes", "appendfsync always", 'save ""')
ADMIN = "user admin on >admin-password ~* &* +@all"


def least_acl():
    """The users that the manual gives, as lines of a configuration file."""
    return re.search(r"```\n(user .*?)\n```", manual("operations"), re.DOTALL)[1].splitlines()


class OutsideRedis:
    """Listens on loopback and on a socket. `lines` go into its configuration file."""

    def __init__(self, kind, *lines):
        self._program = valkey_program() if kind == "valkey" else shutil.which("redis-server")
        require(self._program, "there is no redis-server; install Debian's")
        self.folder = Path(tempfile.mkdtemp(prefix="redis-"))  # short enough for a socket
        self.port, self.socket = free_port(), self.folder / "socket"
        own = [
            "bind 127.0.0.1",
            f"port {self.port}",
            f"unixsocket {self.socket}",
            f"dir {self.folder}",
        ]
        (self.folder / "conf").write_text("\n".join([*own, *DURABLE, ADMIN, *lines]))
        login = {"username": "admin", "password": "admin-password"}
        self.admin = redis.Redis(unix_socket_path=str(self.socket), protocol=2, **login)
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.admin.close()
        self.command.kill()
        shutil.rmtree(self.folder)

    def url(self, login=""):
        return f"redis://{login and f'{login}@'}127.0.0.1:{self.port}/0"

    def start(self):
        self.command = Command(
            [self._program, self.folder / "conf"], environment(), self.folder / "log"
        )
        process = self.command.process
        until(lambda: "Ready to accept" in self.command.output or process.poll() is not None)
        assert process.poll() is None, self.command.output + self.command.log

    def restart(self):
        self.command.process.terminate()
        self.command.process.wait(60)
        self.start()


class Replicated:
    """A primary and its replica behind one address, whose change moves no open connection."""

    def __init__(self, primary, replica):
        self.primary, self.replica = primary, replica
        self._address = primary.folder / "primary"
        self._address.symlink_to(primary.socket)
        self.url = f"unix://{self._address}"
        for one in (primary, replica):
            one.admin.config_set("repl-diskless-sync-delay", 0)
        replica.admin.replicaof("127.0.0.1", primary.port)

    def demote_primary(self):
        """A planned failover, which lets the replica catch up first."""
        until(self._begin_failover)
        until(lambda: self.primary.admin.info()["master_failover_state"] == "no-failover")
        self.primary, self.replica = self.replica, self.primary
        roles = [one.admin.info()["role"] for one in (self.primary, self.replica)]
        assert roles == ["master", "slave"]

    def move_address(self):
        (new := self._address.with_name("next")).symlink_to(self.primary.socket)
        new.replace(self._address)

    def _begin_failover(self):
        replica = self.replica.admin.info()
        if replica["aof_rewrite_in_progress"] or replica["aof_rewrite_scheduled"]:
            return False  # after a full copy, it has yet to put that on disk
        if self.primary.admin.info().get("slave0", {}).get("state") != "online":
            return False
        with suppress(redis.ResponseError):  # until the replica is connected
            return self.primary.admin.execute_command("FAILOVER")
