import re
import shlex
from pathlib import Path

import pytest
import typer

from fairload.cli.app import app
from tests.command_line import run

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize(
    "page", [*sorted(DOCS.glob("how-to/*.md")), DOCS / "zones.md"], ids=lambda page: page.stem
)
def test_every_command_of_a_how_to_works_on_its_files(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    for name, content in re.findall(r"`(\S+)`:\n\n```(?:csv|json)\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(content)
    commands = re.findall(r"```sh\nfairload (.*?)```", text, re.DOTALL)
    assert len(commands) == text.count("```sh") > 0
    for command in commands:
        done = run(*shlex.split(command.replace("\\\n", "")))
        assert "Largest load" in done.stdout
        assert all(
            Path(name).stat().st_size for name in re.findall(r"--(?:out|plot) (\S+)", command)
        )


def test_the_examples_of_the_library_page_run():
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (DOCS / "library.md").read_text(), re.DOTALL):
        exec(example, names)
    assert names["pipeline"][-1].labels_.shape == (200,)


def test_every_argument_of_solve_and_evaluate_is_documented():
    commands, page = typer.main.get_command(app).commands, (DOCS / "command-line.md").read_text()
    flags = {
        flag
        for name in ("solve", "evaluate")
        for option in commands[name].params
        for flag in option.opts
    }
    assert {flag for flag in flags if flag.startswith("-") and f"`{flag}" not in page} == set()
