"""What the Redis user must be allowed to do. Every script checks all of it before it starts."""

from fairload.store import layout

_KEY = f"{layout.PREFIX}any"

# One example of each command, since rights depend on keys and channels too.
WRITES = (
    f"BRPOP {_KEY} 0",
    f"HDEL {_KEY} a",
    f"HINCRBY {_KEY} a 1",
    f"HINCRBYFLOAT {_KEY} a 1",
    f"HSET {_KEY} a 1",
    f"INCR {_KEY}",
    f"LPUSH {_KEY} a",
    f"LTRIM {_KEY} 0 0",
    f"PERSIST {_KEY}",
    f"PEXPIRE {_KEY} 1",
    f"RENAME {_KEY} {_KEY}",
    f"SET {_KEY} a",
    f"UNLINK {_KEY}",
    f"XADD {_KEY} * a 1",
    f"ZADD {_KEY} 1 a",
    f"ZREM {_KEY} a",
)
COMMANDS = (
    *WRITES,
    f"EXISTS {_KEY}",
    f"GET {_KEY}",
    f"HGET {_KEY} a",
    f"HGETALL {_KEY}",
    f"HLEN {_KEY}",
    "INFO",
    f"LLEN {_KEY}",
    "PING",
    f"PUBLISH {layout.CHANGES} a",
    "SCAN 0",
    "SCRIPT LOAD a",
    f"SUBSCRIBE {layout.CHANGES}",
    "TIME",
    f"XRANGE {_KEY} - +",
    f"ZRANGE {_KEY} 0 0",
    f"ZSCORE {_KEY} a",
)


def describe_denial(what: str) -> str:
    return (
        f"the Redis user lacks rights ({what}); allow it those commands, the keys "
        f"~{layout.PREFIX}* and the channel &{layout.CHANGES}. docs/operations.md has the least ACL"
    )
