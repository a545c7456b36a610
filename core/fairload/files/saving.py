"""Writing a file so that a reader sees the old content or the new, and never a part."""

import os
import secrets
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path

from fairload.model import InputError

_SHAPEFILE_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj")


def format_of(path: str, known: Collection[str], field: str) -> str:
    """The suffix of a file that can be written."""
    suffix = next((suffix for suffix in known if path.lower().endswith(suffix)), None)
    if suffix is None:
        raise InputError(f"{field} is {path!r}; end it in one of {', '.join(known)}", field)
    target = Path(os.path.realpath(path))
    if not os.access(target.parent, os.W_OK | os.X_OK) or not target.parent.is_dir():
        raise InputError(
            f"{field} is {path!r}, but its folder is missing or read-only; choose another", field
        )
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise InputError(
            f"{field} is {path!r}, which cannot be replaced; choose another name", field
        )
    return suffix


def paths_of(path: str, suffix: str) -> dict[str, Path]:
    """Every file that is replaced or removed when `path` is written, by suffix."""
    others = _SHAPEFILE_COMPANIONS if suffix == ".shp" else ()
    return {other: Path(path).with_suffix(other) for other in others} | {suffix: Path(path)}


def save_files(files: Mapping[str, bytes], path: str, suffix: str) -> None:
    """An old Shapefile's index or system would not fit the new one, so they go with it."""
    for own_suffix, own_path in paths_of(path, suffix).items():
        if own_suffix in files:
            save(files[own_suffix], str(own_path))
        elif own_path.is_file():
            own_path.unlink()


def save(content: bytes, path: str) -> None:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".fairload-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}); close it or choose another place"
        ) from None
    finally:
        draft.unlink(missing_ok=True)
