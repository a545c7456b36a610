"""Debian's nginx before the gRPC server, set up as the manual says."""

import re
import shutil
from contextlib import contextmanager

from tests.service.helpers import free_port, listens, manual
from tests.services import Command, environment, until

PROGRAM = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
MISSING = "there is no nginx; install Debian's"
_TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@contextmanager
def nginx_before(address, folder, **changed):
    """Gives the proxy's address. Keywords replace the values of the manual's directives."""
    location = re.search(r"```nginx\n(.*?)```", manual("operations"), re.DOTALL)[1]
    location = location.replace("127.0.0.1:50051", address)
    for name, value in changed.items():
        location, found = re.subn(rf"{name} [^;]+;", f"{name} {value};", location)
        assert found
    port = free_port()
    paths = "".join(f"{name}_temp_path {folder};" for name in _TEMPORARY)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ access_log off; {paths} server {{ listen 127.0.0.1:{port} http2; {location} }} }}"
    )
    nginx = Command(
        [PROGRAM, "-e", folder / "nginx.log", "-c", folder / "nginx.conf"],
        environment(),
        folder / "nginx",
    )
    try:
        until(lambda: listens(port) or nginx.process.poll() is not None)
        assert nginx.process.poll() is None, nginx.log
        yield f"127.0.0.1:{port}"
    finally:
        nginx.kill()
