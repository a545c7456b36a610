"""Release 0.1.0 itself, taken from the repository's history."""

import subprocess
from pathlib import Path

from tests.tools import require

COMMIT = "f6e35a1"


def unpack_release(folder):
    """Returns the variables with which Python runs it in place of this checkout."""
    parts = ["core", "server", "worker", "protos"]
    archive = subprocess.run(
        ["git", "archive", COMMIT, *parts], cwd=Path(__file__).parents[2], capture_output=True
    )
    require(archive.returncode == 0, "the release is not in this checkout's history")
    subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
    return {"PYTHONPATH": ":".join(str(folder / part) for part in parts[:3])}
