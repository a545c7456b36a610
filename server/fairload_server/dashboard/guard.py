"""Keeps other web sites out, and finds the caller's owner.

The token travels in a header or a message, never in a cookie, so no other site can borrow a
signed-in browser.
"""

import ipaddress
from contextlib import suppress
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from fairload.service.access import Access
from fairload.service.errors import UnauthenticatedError
from fairload.service.settings import ServiceSettings

# The hash is that of an empty style element, which Plotly then fills through the DOM.
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self'{tiles}; "
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    def __init__(self, settings: ServiceSettings, access: Access) -> None:
        self._access = access
        names = ["localhost", settings.host, *(settings.dashboard_hosts or "").split(",")]
        self._names = {name.strip().lower() for name in names} - {""}
        tiles = urlsplit(settings.dashboard_tiles or "")
        policy = _POLICY.format(tiles=f" {tiles.scheme}://{tiles.netloc}" * bool(tiles.netloc))
        self._headers = _HEADERS | {"Content-Security-Policy": policy}

    async def add_security_headers(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(self._headers)
        response.headers.setdefault("Cache-Control", "no-store")

    @web.middleware
    async def refuse_other_sites(
        self, request: web.Request, handler: Handler
    ) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        if not self._is_own(host):
            raise web.HTTPForbidden(
                text=f"this dashboard does not answer to the name {host!a}; "
                "use its IP address, or add the name to --dashboard-hosts"
            )
        if request.path.startswith("/api/") and not _comes_from(host, request):
            raise web.HTTPForbidden(
                text="only the dashboard's own page may call this; "
                "programs use the gRPC API, and a proxy must pass on the Host header"
            )
        return await handler(request)

    def owner(self, request: web.Request, token: str | None = None) -> str:
        scheme, _, sent = request.headers.get("Authorization", "").partition(" ")
        token = token or (sent.strip() if scheme.lower() == "bearer" else None)
        subject = (request.get_extra_info("peercert") or {}).get("subject", ())
        name = next((value for part in subject for key, value in part if key == "commonName"), None)
        try:
            return self._access.owner(token, name)
        except UnauthenticatedError:
            if self._access.uses_tokens:
                raise UnauthenticatedError(
                    "this server does not know that token; check it", "token"
                ) from None
            raise

    def _is_own(self, host: str) -> bool:
        """Another site can point its name at this machine, but that name is no IP address."""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or bool(ipaddress.ip_address(name))
        return False


def _comes_from(host: str, request: web.Request) -> bool:
    """Browsers name the origin in every request but a plain GET."""
    if (origin := request.headers.get("Origin")) is not None:
        return origin.lower() in (f"http://{host}", f"https://{host}")
    plain = request.method == "GET" and "Upgrade" not in request.headers
    return plain and request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
