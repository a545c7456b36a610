"""From a solution to what the user asked for."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from fairload.cli.arguments import OutputArguments
from fairload.cli.frame import tell
from fairload.model import InputError, Options, Solution
from fairload.report.changes import Changes
from fairload.report.result import result_of
from fairload.report.summary import summary_of

if TYPE_CHECKING:
    from fairload.cli.loading import Loaded

_PICTURE_FORMATS = (".png", ".svg", ".pdf")


def check_output(output: OutputArguments, loaded: "Loaded") -> None:
    """Refuse files that cannot be written, before any time goes into the search."""
    from fairload.files.saving import format_of
    from fairload.files.writing import OUT_FORMATS, check_rows

    taken = [(path, "an input") for path in loaded.sources]
    if output.out is not None:
        suffix = format_of(output.out, OUT_FORMATS, "out")
        for warning in check_rows(loaded.reading, loaded.problem, suffix):
            tell(f"warning: {warning}")
        _require_free(output.out, suffix, "out", taken)
        taken.append((Path(output.out), "also the file of --out"))
    if output.outlines is not None:
        from fairload.files.map_writing import MAP_FORMATS, check_outlines

        suffix = format_of(output.outlines, MAP_FORMATS, "outlines")
        check_outlines(loaded.reading, loaded.problem, suffix)
        _require_free(output.outlines, suffix, "outlines", taken)
    if output.plot is not None:
        format_of(output.plot, _PICTURE_FORMATS, "plot")


def _require_free(path: str, suffix: str, field: str, taken: list[tuple[Path, str]]) -> None:
    from fairload.files.saving import paths_of

    for own in paths_of(path, suffix).values():
        for other, use in taken:
            linked = own.exists() and other.exists() and own.samefile(other)
            if linked or own.resolve() == other.resolve():
                fault = f"{field} is {path!r}, which is {use} and would be lost"
                raise InputError(f"{fault}; choose another name", field)


def show(
    solution: Solution,
    output: OutputArguments,
    loaded: "Loaded | None" = None,
    extra: Mapping[str, object] | None = None,
    options: Options | None = None,
) -> None:
    """Print the summary or the JSON, which `extra` adds to.

    Writing files needs the `loaded` input.
    """
    for warning in solution.warnings:
        if loaded is None or warning not in loaded.told:
            tell(f"warning: {warning}")
    shown = solution if loaded is None else loaded.reading.for_input_rows(solution)
    wanted = not output.json or output.out or output.plot
    changes = _changes(loaded, solution) if loaded is not None and wanted else None
    try:
        if output.json:
            result = dict(extra or {})
            if loaded is not None:
                result["features"] = list(loaded.problem.data.feature_names)
            print(json.dumps(result | result_of(shown)), flush=True)
        else:
            named = loaded is not None and loaded.problem.model.replanning is not None
            print(summary_of(shown, changes, named), flush=True)
    finally:  # a closed pipe must not cost the files
        if loaded is not None:
            _write_files(solution, output, loaded, changes, options)


def _changes(loaded: "Loaded", solution: Solution) -> Changes | None:
    if loaded.problem.data.current is None:
        return None
    from fairload.report.today import changes_of

    return changes_of(loaded.problem, solution)


def _write_files(
    solution: Solution,
    output: OutputArguments,
    loaded: "Loaded",
    changes: Changes | None,
    options: Options | None,
) -> None:
    from fairload.files.map_writing import MAP_FORMATS, encode_outlines
    from fairload.files.saving import format_of, save, save_files
    from fairload.files.writing import OUT_FORMATS, encode_files

    problem, reading = loaded.problem, loaded.reading
    sheets = []
    if output.out is not None and output.out.lower().endswith(".xlsx"):
        from fairload.report.sheets import sheets_of

        told = replace(solution, warnings=reading.warnings + solution.warnings)
        sheets = sheets_of(problem, told, changes, options, list(loaded.inputs))
    if output.out is not None:
        suffix = format_of(output.out, OUT_FORMATS, "out")
        files = encode_files(reading, problem, solution, suffix, Path(output.out).stem, sheets)
        save_files(files, output.out, suffix)
    if output.outlines is not None:
        suffix = format_of(output.outlines, MAP_FORMATS, "outlines")
        files = encode_outlines(reading, problem, solution, suffix, Path(output.outlines).stem)
        save_files(files, output.outlines, suffix)
    if output.plot is not None:
        from fairload.report.plot import draw

        suffix = format_of(output.plot, _PICTURE_FORMATS, "plot")
        geometry = reading.geometry and reading.geometry.take(reading.complete)
        save(draw(problem, solution, suffix, geometry, changes), output.plot)
    for path in filter(None, (output.out, output.outlines, output.plot)):
        tell(f"wrote {path}")  # only now, since standard error may be a closed pipe too
