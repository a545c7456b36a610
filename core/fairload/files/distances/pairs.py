"""Pairs that go without saying where the points and the candidates are the same places."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.distances.matrix import Matrix
from fairload.files.matching import rows_named
from fairload.model.arrays import Floats, Ints

_LEAST_TRIANGLE = 3  # places; with two, one absent pair would be a triangle
_TELLING_ABSENCES = 3  # self-pairs that chance would have listed, and that are all absent


def completed(matrix: Matrix, notes: list[str]) -> Matrix:
    """The matrix with a place 0 from itself, and a triangle mirrored. What is written stays."""
    values, table = matrix.values, matrix.table
    if not np.isnan(values).any() and values[0, 1:].any() and values[1:, 0].any():
        return matrix
    named = bool(matrix.point_names and matrix.candidate_names)
    if named:
        rows, columns = _places(matrix.point_names, matrix.candidate_names)
    elif values.shape[0] == values.shape[1]:
        rows = columns = np.arange(len(values))
    else:
        return matrix
    _, own_rows, own_columns = np.intersect1d(rows, columns, return_indices=True)
    selves = values[own_rows, own_columns]
    # Numbers, or a and A, name points and candidates alike even where these have nothing in common.
    numbered = not named or all(
        names.as_id(site := matrix.candidate_names[column]).isdecimal()
        or site != matrix.point_names[row]
        for row, column in zip(own_rows, own_columns, strict=True)
    )
    if len(selves) < max(min(values.shape) - 1, 1):
        return matrix
    if numbered and not _may_be_selves(selves, named):
        return matrix
    if (square := _mirrored(matrix, rows, columns)) is not None:
        matrix = _on_all_places(matrix, square, rows, columns)
        remark = "each pair is given one way only, so it counts both ways"
    elif len(selves) < min(values.shape) or not np.isnan(selves).any():
        return matrix
    elif not numbered or _same_by_structure(values, selves):
        matrix = replace(matrix, values=values.copy())
        matrix.values[own_rows, own_columns] = np.where(np.isnan(selves), 0, selves)
        remark = "a place without a distance to itself is 0 from itself"
    else:
        return matrix
    tell = table.warn if numbered else notes.append
    tell(f"{table.name}: the points and the candidates were taken as the same places; {remark}")
    return matrix


def _places(points: Sequence[str], sites: Sequence[str]) -> tuple[Ints, Ints]:
    """A number for each distinct place. The points come first."""
    others = iter(range(len(points), len(points) + len(sites)))
    columns = [next(others) if row is None else row for row in rows_named(points, sites)]
    return np.arange(len(points)), np.array(columns)


def _may_be_selves(selves: Floats, named: bool) -> bool:
    if not named:
        return len(selves) > 1 and bool(np.isnan(selves).all() or (selves == 0).all())
    return not ((selves > 0) & np.isfinite(selves)).any()


def _same_by_structure(values: Floats, selves: Floats) -> bool:
    absent = int(np.isnan(values).sum())
    by_chance = len(selves) * (1 - absent / values.size)
    only_selves = absent == np.isnan(selves).sum()
    square = values.shape[0] == values.shape[1]
    return len(selves) > 1 and bool(square or only_selves or by_chance >= _TELLING_ABSENCES)


def _mirrored(matrix: Matrix, rows: Ints, columns: Ints) -> Floats | None:
    """The square of all places, if no pair is given both ways and most are given one way."""
    count = int(max(rows.max(), columns.max())) + 1
    # Without its diagonal, a triangle lacks the first place on one side and the last on the other.
    if count < _LEAST_TRIANGLE or count > min(matrix.values.shape) + 1:
        return None
    square = np.full((count, count), np.nan)
    square[np.ix_(rows, columns)] = matrix.values
    selves = np.nan_to_num(square.diagonal(), posinf=np.inf)
    np.fill_diagonal(square, np.nan)
    upper = np.triu(np.ones(square.shape, np.bool_), 1)
    zeros = next((half for half in (upper, upper.T) if (square[half] == 0).all()), None)
    if zeros is not None and (square.T[zeros] > 0).mean() > 0.5:
        matrix.table.warn(f"{matrix.table.name}: one triangle is all 0, and was read as empty")
        square[zeros] = np.nan
    given = ~np.isnan(square)
    if (given & given.T).any() or 2 * given.sum() <= upper.sum():
        return None
    square = np.where(given, square, square.T)
    np.fill_diagonal(square, selves)
    return square


def _on_all_places(matrix: Matrix, square: Floats, rows: Ints, columns: Ints) -> Matrix:
    """The mirrored matrix, with the row and the column that a triangle may have lacked."""
    points, sites = list(matrix.point_names), list(matrix.candidate_names)
    table = matrix.table
    if len(square) > len(rows):
        at = int(columns.argmax())
        first = at == 0  # a lower triangle has no row for the first place
        cells = pl.DataFrame({table.columns[0]: [sites[at]]})
        frame = table.frame.with_columns(table.text(table.columns[0]))
        frame = pl.concat([cells, frame] if first else [frame, cells], how="diagonal")
        place = 0 if first else len(points)
        lines = np.insert(table.lines, place, table.lines[0 if first else -1])
        table = replace(table, frame=frame, lines=lines)
        points.insert(place, sites[at])
        rows = np.insert(rows, place, len(square) - 1)
    if len(square) > len(columns):
        sites, columns = points, rows
    return Matrix(square[np.ix_(rows, columns)], table, points, sites)
