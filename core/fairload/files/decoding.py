"""Text in any encoding, turned into UTF-8."""

import codecs
import re
from contextlib import suppress

from fairload.files.names import quoted
from fairload.model import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_SAMPLE_BYTES = 1 << 16
_LONGEST_WORD_BYTES = 64
_UTF16_SAMPLE_BYTES = 4096
# Windows reads the five bytes that cp1252 leaves undefined as Latin-1.
_WESTERN = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


def to_utf8(data: bytes, name: str, encoding: str | None, warnings: list[str]) -> bytes:
    """The text without a byte-order mark.

    A code page is not marked in a file, so a guess comes with a warning.
    """
    encoding = _marked_encoding(data) or encoding
    if encoding is not None:
        data = _decode(data, encoding, name).encode(errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    if (zero := data.find(0)) >= 0:
        line = data.count(b"\n", 0, zero) + 1
        raise InputError(
            f"{name}, line {line} holds a zero byte, so the file is damaged or no text; save it "
            "again as CSV, Excel, Parquet or JSON",
            "file",
        )
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        text, guess = _guess(data, error.start)
        line = data.count(b"\n", 0, error.start)
        example = re.search(r"\w*[^\x00-\x7f][^,;\t\"\r]*", text.split("\n", line + 1)[line])
        warnings.append(
            f"{name} is not UTF-8 and was read as {guess}, which gives "
            f"{quoted(example[0] if example else '')} on line {line + 1}; if that is wrong, name "
            "the code page with --encoding"
        )
        return text.encode()
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of a Latin letter is zero, and hardly any of those between.
    even, odd = data[:_UTF16_SAMPLE_BYTES:2], data[1:_UTF16_SAMPLE_BYTES:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 20:
            return encoding
    return None


def _decode(data: bytes, encoding: str, name: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: this is not valid {encoding}; save the file as UTF-8 or pass "
            "another --encoding",
            "encoding",
        ) from None


def _guess(data: bytes, first_bad: int) -> tuple[str, str]:
    """The text, and the name of the encoding that it seems to be in."""
    escaped = data.decode(errors="surrogateescape")
    good_letters = len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", escaped))
    bad_bytes = len(re.findall("[\udc80-\udcff]", escaped))
    if good_letters >= 2 * bad_bytes:
        western = {0xDC00 + byte: letter for byte, letter in _WESTERN.items()}
        return escaped.translate(western), "UTF-8 mixed with cp1252"
    start = max(first_bad - _LONGEST_WORD_BYTES, 0)
    if encoding := _other_script(data[start : start + _SAMPLE_BYTES]):
        with suppress(UnicodeError):
            return data.decode(encoding), encoding
    return data.decode("latin-1").translate(_WESTERN), "cp1252"


def _other_script(sample: bytes) -> str | None:
    """In Western words, accented letters stand among plain ones; other scripts come in runs."""
    words = b" ".join(re.findall(rb"[@-~]*[\x80-\xff][@-~\x80-\xff]*", sample))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", words)))
    if 2 * in_runs <= len(re.findall(rb"[\x80-\xff]", words)):
        return None
    import charset_normalizer

    best = charset_normalizer.from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else None
