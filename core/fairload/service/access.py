"""Who may call the server, and as which owner."""

import hashlib
import ipaddress
import re
import socket
import ssl
from pathlib import Path

from fairload.model import InputError
from fairload.service.errors import UnauthenticatedError
from fairload.service.settings import ServiceSettings

_ENTRY = re.compile(r"([\w.@-]{1,64}):([A-Za-z0-9._~+/=-]{16,512})", re.ASCII)
_EVERYONE = ""  # the one owner of a server without authentication


class Access:
    """The authentication that the settings ask for.

    Construction refuses settings that are unusable or unsafe.
    """

    def __init__(self, settings: ServiceSettings) -> None:
        self._owners = _owners_by_digest(settings)
        self._by_certificate = settings.tls_client_ca is not None
        self.tls = _tls_context(settings)
        if not (self.required or settings.allow_unauthenticated or is_loopback(settings.host)):
            raise InputError(
                f"on host {settings.host!r} anyone who can reach this machine could read and run "
                "jobs; give --tokens-file or --tls-client-ca, or accept that with "
                "--allow-unauthenticated",
                "host",
            )

    @property
    def required(self) -> bool:
        return self.uses_tokens or self._by_certificate

    @property
    def uses_tokens(self) -> bool:
        return bool(self._owners)

    def owner(self, token: str | None, certificate_name: str | None = None) -> str:
        """The caller's owner.

        Where tokens are set, the token names the owner. Else a verified certificate does.
        """
        if self.uses_tokens:
            # Looking up a digest tells a timer nothing about the token.
            if owner := self._owners.get(_digest(token or "")):
                return owner
            fact = "the token is not known to this server" if token else "this server needs a token"
            way_out = "set FAIRLOAD_TOKEN, or send 'authorization: Bearer TOKEN'"
            raise UnauthenticatedError(f"{fact}; {way_out}")
        if not self._by_certificate:
            return _EVERYONE
        if not certificate_name:
            raise UnauthenticatedError(
                "the client certificate has no common name; issue one that names its owner"
            )
        return certificate_name


def is_loopback(host: str) -> bool:
    try:
        addresses = {str(entry[4][0]) for entry in socket.getaddrinfo(host, None)}
    except (OSError, UnicodeError):
        raise InputError(
            f"host {host!r} is no address of this machine; try 127.0.0.1 or 0.0.0.0", "host"
        ) from None
    return all(ipaddress.ip_address(address).is_loopback for address in addresses)


def read_file(path: Path, setting: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        # The path is left out: people paste the secret itself where its file belongs.
        raise InputError(
            f"the file for {setting} cannot be read ({error.strerror}); check its path", setting
        ) from None


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _owners_by_digest(settings: ServiceSettings) -> dict[bytes, str]:
    sources = {}
    if settings.tokens is not None:
        sources["FAIRLOAD_TOKENS, entry"] = settings.tokens.split(",")
    if settings.tokens_file:
        text = read_file(settings.tokens_file, "tokens_file").decode("utf-8-sig", errors="replace")
        sources[f"{settings.tokens_file}, line"] = text.splitlines()
    owners: dict[bytes, str] = {}
    for source, entries in sources.items():
        for number, entry in enumerate(map(str.strip, entries), 1):
            if not entry or entry.startswith("#"):
                continue
            if not (match := _ENTRY.fullmatch(entry)):
                raise InputError(
                    f"{source} {number} is not OWNER:TOKEN with a token of 16 or more letters and "
                    "digits; make one with: openssl rand -hex 24",
                    "tokens",
                )
            if owners.setdefault(_digest(match[2]), match[1]) != match[1]:
                raise InputError(
                    f"{source} {number} repeats the token of another owner; give each their own",
                    "tokens",
                )
    if sources and not owners:
        raise InputError("the list of tokens is empty; add a line OWNER:TOKEN", "tokens")
    return owners


def _tls_context(settings: ServiceSettings) -> ssl.SSLContext | None:
    if settings.tls_cert is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
        if settings.tls_client_ca:
            context.load_verify_locations(settings.tls_client_ca)
            context.verify_mode = ssl.CERT_REQUIRED
    except OSError as error:
        raise InputError(
            f"the TLS files cannot be used ({error.strerror}); give PEM files, and a key that "
            "belongs to the certificate and has no passphrase",
            "tls_cert",
        ) from None
    return context
