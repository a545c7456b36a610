"""Puts the Lua scripts together: constants, then scripts/shared, then the script itself."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from fairload.store import layout, rights, sizes, tickets

STOP_GRACE_MS = 1400  # for a stopped attempt to deliver; with a sweep, under two seconds
_TIDY_GRACE_MS = 60_000  # to which that can grow, while the solver tidies its last answer

_SHARED = ("start", "counters", "records", "queue", "datasets", "endings")
_WORK_ON_EARLIER_FORMATS = ("check", "upgrade")
_REQUIRE_UPGRADED = "if needs_upgrade() then refuse('older') end"
_CONSTANTS = {
    "PREFIX": layout.PREFIX,
    "FORMAT": layout.FORMAT,
    "BUCKETS": layout.BUCKETS,
    "COMMANDS": tuple(tuple(command.split()) for command in rights.COMMANDS),
    "STOP_GRACE": STOP_GRACE_MS,
    "TIDY_GRACE": _TIDY_GRACE_MS,
    "TICKETS": layout.TICKETS,
    "TICKET": tickets.TEMPLATE,
    "MOST_TICKETS": tickets.MOST,
    **{name: size for name, size in vars(sizes).items() if name.endswith("_BYTES")},
}


@cache
def source(name: str) -> str:
    folder = files(__package__) / "scripts"
    return "\n".join(
        [
            "#!lua flags=allow-oom",  # accepted work can always end; `admission` keeps new work out
            *(f"local {constant} = {_literal(value)}" for constant, value in _CONSTANTS.items()),
            *((folder / "shared" / f"{part}.lua").read_text() for part in _SHARED),
            "" if name in _WORK_ON_EARLIER_FORMATS else _REQUIRE_UPGRADED,
            (folder / f"{name}.lua").read_text(),
        ]
    )


def arguments(*binaries: bytes, **named: Any) -> list[str | bytes]:
    """ARGV for a script. An argument that is None is nil there."""
    given = {name: value for name, value in named.items() if value is not None}
    return [json.dumps(given), *binaries]


def _literal(value: object) -> str:
    return f"{{{', '.join(map(_literal, value))}}}" if isinstance(value, tuple) else repr(value)
