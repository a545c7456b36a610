"""Hosts in network namespaces of their own, joined by a bridge that leads nowhere else."""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.services import Command, environment, until


def require_namespaces():
    probe = subprocess.run("ip -V && unshare --net --mount true", shell=True, capture_output=True)
    if probe.returncode:
        pytest.skip("namespaces need root and iproute2")


def read_only(command):
    """The command, unable to write to the checkout, its Python, home or a temporary folder."""
    temporary = [tempfile.gettempdir(), "/tmp", "/var/tmp"]
    folders = [Path(__file__).parents[2], sys.prefix, Path.home(), *temporary]
    quoted = (shlex.quote(str(folder)) for folder in folders)
    mounts = "".join(f"mount --bind -o ro {folder} {folder}\n" for folder in quoted)
    script = f'{mounts}cd /proc; exec "$@"'
    return ["unshare", "--mount", "sh", "-ec", script, "read-only", *command]


class Network:
    def __init__(self, folder, names):
        require_namespaces()
        self._folder, self._commands = folder, []
        addresses = {name: f"10.77.0.{number}" for number, name in enumerate(names, 1)}
        (folder / "hosts").write_text(
            "127.0.0.1 localhost\n" + "".join(f"{a} {n}\n" for n, a in addresses.items())
        )
        self._holders = {name: self._namespace() for name in ["bridge", *names]}
        self._shell("bridge", "ip link add hub type bridge && ip link set hub up")
        for number, (name, address) in enumerate(addresses.items()):
            link = f"ip link add port{number} type veth peer name eth0 netns {self._holders[name]}"
            self._shell("bridge", f"{link} && ip link set port{number} master hub up")
            self._shell(
                name,
                f"ip address add {address}/24 dev eth0 && ip link set eth0 up && ip link set lo up",
            )
            self._shell(name, f"mount --bind {folder / 'hosts'} /etc/hosts")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for command in reversed(self._commands):
            command.kill()

    def spawn(self, host, command, env=None):
        return self._start([*self._on(host), *command], env or environment())

    def run(self, host, command, env=None):
        command = [*self._on(host), *map(str, command)]
        return subprocess.run(
            command, env=env or environment(), capture_output=True, text=True, timeout=240
        )

    def unplug(self, host):
        self._shell(host, "ip link set eth0 down")

    def _on(self, host):
        target = f"--target={self._holders[host]}"
        return ["nsenter", target, "--net", "--mount", f"--wd={self._folder}"]

    def _shell(self, host, script):
        subprocess.run([*self._on(host), "sh", "-c", script], check=True)

    def _namespace(self):
        holder = self._start(["unshare", "--net", "--mount", "sleep", "600"], environment())
        pid = holder.process.pid
        until(lambda: Path(f"/proc/{pid}/comm").read_text() == "sleep\n")
        return pid

    def _start(self, command, env):
        self._commands.append(Command(command, env, self._folder / f"command{len(self._commands)}"))
        return self._commands[-1]
