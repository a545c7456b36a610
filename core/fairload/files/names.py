"""Finding a name as people type it."""

import difflib
import re
import shlex
import unicodedata
from collections.abc import Callable, Container, Sequence

from fairload.model import InputError

_NAMES_TO_SUGGEST_FROM = 20_000
_LEAST_PART_LETTERS = 3  # a shorter name is a part of many others by chance
_MOST_QUOTED_LETTERS = 60
# The id 5, once a tool has made it a float. But 5.000 may be thousands, and 05.00 is a code.
WHOLE_ID = r"^(0|-?[1-9][0-9]*)[.,](?:00?|0{4,})$"


def folded(text: str) -> str:
    """Text without differences of case, outer spaces and Unicode form."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


def natural_order(name: str) -> list[tuple[int, str]]:
    """A key for sorting, by which 'Team 2' comes before 'Team 10'."""
    parts = re.split(r"(\d+)", folded(name))
    return [(len(part) if part.isdecimal() else 0, part) for part in parts]


def find(name: str, names: Sequence[str], what: str, owner: str, field: str) -> int:
    """The position of `name` in `names`, which are the `what`s of `owner`.

    The most exact match wins.
    """
    found = matches(name, names)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{owner} has {len(found)} {what}s that {name!r} could mean; give each its own name",
            field,
        )
    raise InputError(f"{owner} has no {what} {name!r}; {suggestion(name, names)}", field)


def matches(name: str, names: Sequence[str]) -> list[int]:
    keys: tuple[Callable[[str], str], ...] = (str, folded, _without_joiners, as_id)
    for key in keys:
        wanted = key(name)
        if found := [index for index, other in enumerate(names) if key(other) == wanted]:
            return found
    return []


def as_id(text: str) -> str:
    return re.sub(WHOLE_ID, r"\1", text) if text.endswith("0") else text


def as_ids(texts: Sequence[str]) -> list[str]:
    """Without the '.0', if that makes all of them distinct whole numbers."""
    ids = list(map(as_id, texts))
    whole = all(one.removeprefix("-").isdecimal() for one in ids) and len(set(ids)) == len(ids)
    return ids if whole else list(texts)


def count_up(texts: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..., as programs name what has no names."""
    return any(all(text == str(at) for at, text in enumerate(texts, start)) for start in (0, 1))


def as_argument(columns: Sequence[str]) -> str:
    """Names of columns as one word for a shell."""
    cells = [
        '"{}"'.format(name.replace('"', '""')) if set(name) & set(',"') else name
        for name in columns
    ]
    return shlex.quote(",".join(cells))


def suggestion(name: str, names: Sequence[str]) -> str:
    by_key = {folded(other): other for other in names[:_NAMES_TO_SUGGEST_FROM]}
    key = folded(name)
    close = difflib.get_close_matches(key, by_key, n=1) or [
        other
        for other in by_key
        if min(len(key), len(other)) >= _LEAST_PART_LETTERS and (key in other or other in key)
    ]
    return f"did you mean {by_key[close[0]]!r}?" if close else f"it has {listing(names)}"


def listing(names: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def quoted(cell: object) -> str:
    text = str(cell)
    if len(text) > _MOST_QUOTED_LETTERS:
        text = text[: _MOST_QUOTED_LETTERS - len("...")] + "..."
    return repr(text)


def unused(name: str, taken: Container[str]) -> str:
    """`name`, or with a number after it if it is taken."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def _without_joiners(text: str) -> str:
    return re.sub(r"(?<=\w)[\s_-]+", "", folded(text))


def _as_number(text: str) -> str:
    """A code as a spreadsheet leaves it: without leading zeros, or an apostrophe before it."""
    text = as_id(folded(text).removeprefix("'"))
    return (text.lstrip("0") or "0") if text.isdecimal() else " ".join(text.split())


def loose_name(text: str) -> str:
    """Without a closing period, signs that do not show, and joiners after a letter."""
    shown = "".join(filter(str.isprintable, " ".join(text.split())))
    return re.sub(r"(?<=[^\W\d])[\s_-]+", "", _as_number(shown.removesuffix(".")))


# Ever looser ways to compare. Ids keep their joiners, since 1-23 and 12-3 are two parcels.
ID_KEYS: tuple[Callable[[str], str], ...] = (str, folded, _as_number)
_NAME_KEYS = (*ID_KEYS, loose_name)


class Finder:
    """Finds many names among many. The most exact match wins, and one that fits two is none."""

    def __init__(
        self, known: Sequence[str], keys: Sequence[Callable[[str], str]] = _NAME_KEYS
    ) -> None:
        self._known = known
        self._keys = keys
        self._positions: list[dict[str, int | None]] = []  # for each key that was needed so far

    def position_of(self, name: str) -> int | None:
        for level, key in enumerate(self._keys):
            if level == len(self._positions):
                positions: dict[str, int | None] = {}
                for at, text in enumerate(map(key, self._known)):
                    positions[text] = None if level and text in positions else at
                self._positions.append(positions)
            if (wanted := key(name)) in self._positions[level]:
                return self._positions[level][wanted]
        return None


def positions_of(wanted: Sequence[str], known: Sequence[str]) -> list[int | None]:
    return list(map(Finder(known).position_of, wanted))
