import re

import pytest
import typer
from typer.testing import CliRunner

from fairload.cli.app import app


@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_help_shows_no_python_type_and_no_doubled_marks(command):
    text = CliRunner().invoke(app, [*command.split(), "--help"], env={"COLUMNS": "200"}).output
    assert "Usage:" in text
    assert re.findall(r"<[\w\[\]|]+>|\{[A-Z]+\}|\.\.\.\]\.\.\.|<=x", text) == []
