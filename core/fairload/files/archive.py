"""Zip archives that hold a table. Nothing is written to disk, so the names in one lead nowhere."""

import io
import zipfile
import zlib
from pathlib import PurePosixPath

from fairload.files import names
from fairload.files.form import Form
from fairload.model import InputError

MOST_MEMBERS = 1_000
MOST_BYTES = 2 << 30  # unpacked; no part of a Shapefile can be larger
MOST_RATIO = 500  # a padded .dbf packs 100 to 1, and a bomb 1,000 to 1
_RATIO_FROM_BYTES = 64 << 20  # less does no harm, however well it is packed
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_MAPS = (".shp", ".gpkg", ".geojson", ".geoparquet")
_TABLES = (*_MAPS, ".parquet", ".csv", ".tsv", ".xlsx", ".xls", ".ods", ".jsonl")
_PERHAPS_TABLES = (".json", ".dbf", ".txt", ".gz")  # only where there is nothing else
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml", "content.xml"}
_MEMBER_MARK = b"PK\x01\x02"
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)


def is_archive(data: bytes, name: str) -> bool:
    """Whether this is a zip file, other than a workbook."""
    if not data.startswith(b"PK\x03\x04"):
        return False
    # Listing a million members would take many seconds, so their marks are counted first.
    _require_few(data.count(_MEMBER_MARK), 100 * MOST_MEMBERS, name)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _WORKBOOK_MEMBERS.isdisjoint(archive.namelist())
    except ZIP_FAULTS:
        return False  # the reader of workbooks explains it


def unpack(data: bytes, name: str, form: Form) -> tuple[str, dict[str, bytes], bool]:
    """The table's name in the archive, its files by suffix, and whether `form.sheet` chose it."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _require_few(len(archive.infolist()), MOST_MEMBERS, name)
            members = {PurePosixPath(part.filename): part for part in archive.infolist()}
            path, chosen = _choose([path for path in members if _is_visible(path)], name, form)
            own = {
                other.suffix.lower(): part
                for other, part in members.items()
                if other == path or _is_shapefile_part(other, path)
            }
            _check_size(list(own.values()), len(data), name, form)
            files = {suffix: _content(archive, part) for suffix, part in own.items()}
            return str(path), files, chosen
    except InputError:
        raise
    except ZIP_FAULTS as error:
        raise InputError(
            f"{name} is an archive that cannot be read ({error}); pack it again without a password",
            "file",
        ) from None


def _content(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    with archive.open(part) as stream:
        return stream.read(part.file_size + 1)  # with a size, no more than that is ever unpacked


def _require_few(count: int, most: int, name: str) -> None:
    if count > most:
        raise InputError(
            f"{name} holds more than the limit of {MOST_MEMBERS:,} files; pack only the table",
            "file",
        )


def _is_visible(path: PurePosixPath) -> bool:
    return "__MACOSX" not in path.parts and not path.name.startswith(".")


def _is_shapefile_part(other: PurePosixPath, path: PurePosixPath) -> bool:
    together = (other.parent, other.stem.lower()) == (path.parent, path.stem.lower())
    return together and {path.suffix.lower(), other.suffix.lower()} <= set(SHAPEFILE_PARTS)


def _choose(paths: list[PurePosixPath], name: str, form: Form) -> tuple[PurePosixPath, bool]:
    tables = [path for path in paths if path.suffix.lower() in _TABLES]
    tables = tables or [path for path in paths if path.suffix.lower() in _PERHAPS_TABLES]
    if not tables:
        raise InputError(
            f"{name} holds no table or map among {names.listing(list(map(str, paths)))}; "
            "pack a CSV file, a Shapefile or the like",
            "file",
        )
    if len(tables) == 1:
        return tables[0], False
    full = list(map(str, tables))
    if form.sheet is None:
        raise InputError(f"{name} holds {names.listing(full)}; choose one with --sheet", "sheet")
    for spelling in ([path.stem for path in tables], [path.name for path in tables]):
        if len(found := names.matches(form.sheet, spelling)) == 1:
            return tables[found[0]], True
    return tables[names.find(form.sheet, full, "file", name, "sheet")], True


def _check_size(parts: list[zipfile.ZipInfo], packed: int, name: str, form: Form) -> None:
    size = sum(part.file_size for part in parts)
    form.check_size(size, name)
    if size > (most := min(MOST_BYTES, max(MOST_RATIO * packed, _RATIO_FROM_BYTES))):
        raise InputError(
            f"{name} unpacks to {size:,} bytes, more than the limit of {most:,} for an archive of "
            "its size; unpack it yourself if you trust it",
            "file",
        )
    # Python unpacks the other methods without a bound on the size.
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise InputError(f"{name} is packed by a rare method; pack it again with Deflate", "file")
