"""Writes the reference for the Python API from the docstrings. `make reference` runs it."""

import dataclasses
import inspect
import re

import fairload

FIRST = ["solve", "evaluate", "Solution", "Evaluation", "Progress", "FairLoadClustering", "Client"]
INTRODUCTION = """# Python reference

[The library](library.md) has examples. This page is made from the docstrings by `make reference`,
and `help()` shows the same.
"""


def reference():
    parts, described = [INTRODUCTION], set()
    for name in dict.fromkeys([*FIRST, *fairload.__all__]):
        thing = getattr(fairload, name)
        parts.append(f"## `fairload.{name}`\n\n{_text_of(thing, described)}\n")
        members = vars(thing).items() if inspect.isclass(thing) else ()
        for own, member in members:
            if own[0] != "_" and member.__doc__ and _is_ours(member):
                call = "" if isinstance(member, property) else _call(member)
                parts.append(f"### `{name}.{own}{call}`\n\n{_text_of(member, described)}\n")
    return "\n".join(parts)


def _is_ours(member):
    function = member.fget if isinstance(member, property) else member
    return inspect.isfunction(function) and function.__module__.startswith("fairload")


def _call(function):
    parameters = list(inspect.signature(function).parameters.values())[1:]
    names = [one.name for one in parameters if one.kind is one.POSITIONAL_OR_KEYWORD]
    return f"({', '.join(names + ['…'] * (len(names) < len(parameters)))})"


def _text_of(thing, described):
    """Sections such as Args become tables. An entry that an earlier table has is left out."""
    paragraphs = []
    for paragraph in inspect.getdoc(thing).split("\n\n"):
        title, _, body = paragraph.partition(":\n")
        if paragraph.startswith(">>>"):
            paragraphs.append(f"```pycon\n{paragraph}\n```")
        elif title in ("Args", "Attributes", "Raises"):
            paragraphs.append(_table(thing, title, body, described))
        elif title == "Returns":
            paragraphs.append(f"**Returns.** {' '.join(body.split())}")
        else:
            paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def _table(thing, title, body, described):
    entries = [
        (name, " ".join(text.split()))
        for name, text in re.findall(r"(?m)^    (\w[\w, ]*): (.*(?:\n {8}.*)*)", body)
    ]
    if title != "Args":
        rows = [f"| `{name}` | {text} |" for name, text in entries]
        return "\n".join([f"| {title} | |", "|---|---|", *rows])
    parameters = inspect.signature(thing).parameters
    rows = [
        f"| `{name}` | {_default(parameters.get(name))} | {text} |"
        for name, text in entries
        if (name, text) not in described
    ]
    repeated = [f"`{name}`" for name, text in entries if (name, text) in described]
    described.update(entries)
    table = ["| Argument | Default | Meaning |", "|---|---|---|", *rows, ""] * bool(rows)
    return "\n".join(table + [f"As above: {', '.join(repeated)}."] * bool(repeated)).rstrip()


def _default(parameter):
    unset = parameter is None or parameter.default in (parameter.empty, None, dataclasses.MISSING)
    return "" if unset else f"`{parameter.default!r}`"


if __name__ == "__main__":
    print(reference(), end="")
