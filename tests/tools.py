"""Programs that only some tests need."""

import os

import pytest


def require(present, reason):
    """Skip the test without the program.

    CI installs them all and sets REQUIRE_TOOLS, so there the test fails.
    """
    if not present:
        (pytest.fail if os.environ.get("REQUIRE_TOOLS") else pytest.skip)(reason)
