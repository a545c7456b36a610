"""The command that writes the example files."""

from pathlib import Path
from typing import Annotated

import typer

from fairload.cli.frame import Status, fail


def examples(
    folder: Annotated[
        str, typer.Argument(metavar="FOLDER", help="Where to write them; it is made if need be.")
    ] = ".",
) -> None:
    """Write made-up files to try: school blocks, sales accounts, delivery stops and students."""
    from fairload.example_files import example_files
    from fairload.files.saving import save

    files = {Path(folder, name): content.encode() for name, content in example_files().items()}
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                fail(f"{path} is there already; move it, or name another folder", Status.BAD_INPUT)
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        fail(f"{folder} cannot be used ({error.strerror}); name another folder", Status.BAD_INPUT)
    for path, content in files.items():
        save(content, str(path))
        print(path)
