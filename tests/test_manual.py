"""The manual's examples run, its links lead somewhere, and its reference is current."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from fairload.cli.app import app
from tests.command_line import run
from tests.reference import reference

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = sorted(DOCS.glob("how-to/*.md"))
PAGES += [DOCS / f"{name}.md" for name in ("auto", "library", "methods", "zones")]


def commands_in(script):
    lines = script.replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True) for line in lines]


def run_commands(script):
    for program, *words in commands_in(script):
        assert program == "fairload"
        assert "Largest load" in run(*words).stdout or words == ["examples"]
    for name in re.findall(r"--(?:out|plot) (\S+)", script):
        assert Path(name).stat().st_size


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_example_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {}
    for name, content in re.findall(r"`(\S+)`:\n\n```csv\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(content)
    examples = re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL)
    assert examples
    for language, example in examples:
        if language == "sh":
            run_commands(example)
        else:
            exec(example, names)


def test_the_readme_starts_with_commands_of_a_how_to():
    def commands(page):
        blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)
        return [set(words) for words in commands_in("".join(blocks))]

    tested = commands(DOCS / "how-to" / "rezone-schools.md")
    for words in commands(ROOT / "README.md")[:2]:
        assert any(words <= other for other in tested)


def test_the_examples_never_replace_a_file_of_the_user(tmp_path):
    (tmp_path / "stops.csv").write_text("mine")
    assert "stops.csv is there already" in run("examples", tmp_path, status=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("page", [*ROOT.glob("*.md"), *DOCS.rglob("*.md")], ids=lambda p: p.stem)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            anchors = [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings]
            assert anchor in anchors, path


def test_the_reference_says_what_the_docstrings_say():
    assert (DOCS / "reference.md").read_text() == reference(), "run 'make reference'"


def test_every_argument_of_solve_and_evaluate_is_documented():
    commands, page = typer.main.get_command(app).commands, (DOCS / "command-line.md").read_text()
    options = [option for name in ("solve", "evaluate") for option in commands[name].params]
    flags = {flag for option in options for flag in option.opts if flag.startswith("-")}
    assert {flag for flag in flags if f"`{flag}" not in page} == set()
