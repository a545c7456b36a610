"""The web server and its files."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.util import find_spec
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from fairload.model import InputError
from fairload.service.access import Access
from fairload.service.settings import ServiceSettings
from fairload_server.dashboard.actions import Actions
from fairload_server.dashboard.errors import explain_errors
from fairload_server.dashboard.file_reader import FileReader
from fairload_server.dashboard.guard import Guard, add_security_headers
from fairload_server.dashboard.live import Live
from fairload_server.operations import Operations

_STATIC = Path(__file__).parent / "static"
# Given here because some systems map .js to text/plain, which browsers refuse to run.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


@asynccontextmanager
async def serving_dashboard(
    settings: ServiceSettings,
    operations: Operations,
    access: Access,
) -> AsyncIterator[None]:
    guard = Guard(settings, access)
    live, reader = Live(operations, guard), FileReader(settings)
    app = web.Application(middlewares=[explain_errors, guard.refuse_other_sites])
    app.on_response_prepare.append(add_security_headers)
    app.on_shutdown.extend([live.close, reader.close])
    app.add_routes([web.get(address, _file(path)) for address, path in _files().items()])
    app.add_routes(
        [web.get("/api/live", live.serve), *Actions(settings, operations, guard, reader).routes()],
    )
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        await _listen(runner, settings, access)
        yield
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, settings: ServiceSettings, access: Access) -> None:
    try:
        await web.TCPSite(
            runner, settings.host, settings.dashboard_port, ssl_context=access.tls
        ).start()
    except OSError:
        address = settings.address(settings.dashboard_port)
        raise InputError(
            f"cannot listen on {address}; choose another --dashboard-port", "dashboard_port"
        ) from None


def _files() -> dict[str, Path]:
    plotly = find_spec("plotly")  # only its JavaScript is needed, so it is not imported
    assert plotly is not None
    assert plotly.origin is not None
    own = {
        f"/{path.relative_to(_STATIC).as_posix()}": path
        for path in _STATIC.rglob("*")
        if path.suffix in _TYPES
    }
    library = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    return own | {"/": _STATIC / "index.html", "/plotly.min.js": library}


def _file(path: Path) -> Handler:
    headers = {"Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8", "Cache-Control": "no-cache"}

    async def send(_: web.Request) -> web.StreamResponse:
        return web.FileResponse(path, headers=headers)

    return send
