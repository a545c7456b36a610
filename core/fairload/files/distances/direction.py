"""Whether the rows of a matrix are its points or its candidates."""

from fairload.files.distances import clues
from fairload.files.distances.clues import mostly_say, says
from fairload.files.distances.matrix import Context, Layout, Matrix
from fairload.model import InputError


def rows_are_candidates(matrix: Matrix, context: Context, by_convention: bool) -> bool:
    """`by_convention` is for a frame or a router's reply, whose rows are points by default."""
    if context.layout is not None:
        return context.layout is Layout.TRANSPOSED
    if matrix.table.frame.width > 1:  # the user has named weights or groups among the columns
        return False
    for evidence in (_by_ids, _by_counts, _by_words):
        if (verdict := evidence(matrix, context)) is not None:
            return verdict
    height, width = matrix.values.shape
    if height >= width:
        return False
    name = matrix.table.name
    if width >= clues.CLEAR_MAJORITY * height and matrix.point_names and not by_convention:
        raise InputError(
            f"{name} can be read in two ways: the points are its {height:,} rows "
            f"(--distance-layout wide), or its {width:,} columns (--distance-layout transposed); "
            "pass one of these",
            "distance_layout",
        )
    matrix.table.warn(
        f"{name} has fewer points ({height:,}) than candidates ({width:,}); if its rows are the "
        "candidates, pass --distance-layout transposed"
    )
    return False


def _by_ids(matrix: Matrix, context: Context) -> bool | None:
    rows, columns = matrix.point_names, matrix.candidate_names
    in_rows, in_columns = context.points_named(rows), context.points_named(columns)
    if in_rows != in_columns:
        return in_columns > in_rows
    sites_in_rows = context.candidates_named(rows)
    sites_in_columns = context.candidates_named(columns)
    if sites_in_rows != sites_in_columns:
        return sites_in_rows > sites_in_columns
    return False if in_rows else None


def _by_counts(matrix: Matrix, context: Context) -> bool | None:
    """Only where there are no names to go by, since a row may also just be missing."""
    height, width = map(int, matrix.values.shape)
    if height == width or (matrix.point_names and not matrix.table.reply):
        return None
    for table, upright in ((context.points, height), (context.candidates, width)):
        if table is not None and len(table) == upright:
            return False
        if table is not None and len(table) in (height, width):
            matrix.table.warn(
                f"the rows of {matrix.table.name} were taken as the candidates, since only that "
                f"fits the {len(table):,} rows of {table.name}"
            )
            return True
    return None


def _by_words(matrix: Matrix, _: Context) -> bool | None:
    """A store may be a customer or a site, so a word for candidates counts only for the fewer."""
    rows, columns = matrix.point_names, matrix.candidate_names
    if not rows:
        return None
    corner = matrix.table.columns[0]
    if matrix.table.reply or (corner == "point" and corner in matrix.table.index):
        corner = ""  # that title is not the user's
    if says(corner, clues.POINT) or mostly_say(rows, clues.POINT):
        return False
    if mostly_say(columns, clues.POINT):
        return _turned_for_names(matrix)
    if mostly_say(columns, clues.CANDIDATE):
        return False
    if not says(corner, clues.CANDIDATE) and not mostly_say(rows, clues.CANDIDATE):
        return None
    height, width = len(rows), len(columns)
    if height >= width and set(rows) != set(columns):
        matrix.table.warn(
            f"the rows of {matrix.table.name} were taken as the points, but are named like "
            "candidates; if they are, pass --distance-layout transposed"
        )
    return height < width and _turned_for_names(matrix)


def _turned_for_names(matrix: Matrix) -> bool:
    matrix.table.warn(
        f"the rows of {matrix.table.name} were taken as the candidates, as the names suggest; if "
        "they are the points, pass --distance-layout wide"
    )
    return True
