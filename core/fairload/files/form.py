"""What the user says about a file's form, where the file alone leaves doubt."""

import codecs
from dataclasses import dataclass

from fairload.model import InputError, checks

_BYTES_PER_CELL = 8
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Form:
    """None means: find out from the file.

    `header_line` counts from 1, and 0 says that there is no header.

    `max_bytes` limits the size of the content once it is unpacked, where a cell counts at least 8
    bytes.
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    max_bytes: int = 8 << 30

    def __post_init__(self) -> None:
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.separator is not None:
            separator = _SEPARATORS.get(self.separator, self.separator)
            if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
                raise InputError(
                    f"separator is {self.separator!r}; give one character, or 'tab'", "separator"
                )
            object.__setattr__(self, "separator", separator)
        if self.decimal is not None:
            if self.decimal not in _DECIMAL_MARKS:
                raise InputError(f"decimal is {self.decimal!r}; choose point or comma", "decimal")
            object.__setattr__(self, "decimal", _DECIMAL_MARKS[self.decimal])
        if self.header_line is not None:
            checks.whole_number(self.header_line, "header_line", 0)

    def check_size(self, size: int, name: str) -> None:
        if size > self.max_bytes:
            raise InputError(
                f"{name} unpacks to more than the limit of {self.max_bytes:,} bytes; use fewer "
                "rows or columns",
                "file",
            )

    def check_cells(self, count: int, name: str) -> None:
        """Empty cells take no room in a file, but they do in memory."""
        self.check_size(_BYTES_PER_CELL * count, name)


def _check_encoding(encoding: str) -> None:
    try:
        codecs.lookup(encoding)
        "a".encode(encoding)  # refuses codecs that are no text encodings, such as zlib
    except (LookupError, ValueError):
        raise InputError(
            f"encoding is {encoding!r}; give one such as utf-8, cp1252 or cp932", "encoding"
        ) from None
