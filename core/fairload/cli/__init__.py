"""The command line.

Its modules import heavy libraries inside their commands, so that help appears at once.
"""

from fairload.cli.startup import few_collections


def main() -> None:
    with few_collections():
        from fairload.cli.app import app

        app(prog_name="fairload")
