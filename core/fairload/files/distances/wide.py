"""A wide table of distances: its names, its block of numbers, and what stands beside that."""

from dataclasses import replace

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.columns import Columns
from fairload.files.distances import clues
from fairload.files.distances.cells import read_distances
from fairload.files.distances.clues import says
from fairload.files.distances.long_columns import NAME_THE_COLUMNS
from fairload.files.distances.matrix import Context, Layout, Matrix
from fairload.files.distances.row_names import label_columns, name_column
from fairload.files.matching import ids_in, require_distinct, rows_named
from fairload.files.numerals import holds_codes, read_numbers
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.advice import geographic_pairs, planar_columns, words_of
from fairload.model.arrays import Floats

_IF_LONG = f"for a long table, pass {NAME_THE_COLUMNS}"
_OUTER_ROWS = 2  # at the top and at the bottom, where a row of capacities or totals would be
_ODD_SIZE = 10  # times the largest distance of any other column


def read_wide(
    table: Table, free: list[str], extras: list[str], context: Context, notes: list[str]
) -> Matrix:
    """The matrix as it stands, with the rows as its points."""
    labels = label_columns(table, free, context)
    key = name_column(table, labels, free, context)
    sites = _without_attributes(table, [name for name in free if name != key], labels, context)
    if not sites:
        raise InputError(
            f"{table.name} has no column of distances; check the file, or pass --separator",
            "distances",
        )
    text = pl.Series(names.unused("point", extras), np.arange(len(table)))
    if key is not None:
        table = _without_amount_rows(table, key, context)
        Columns(table, drop=False).text(key, "distances")
        text = ids_in(table, key)
        require_distinct(
            table, key, text, f"give each point one row with its name first; {_IF_LONG}"
        )
        _require_names(table, key, text)
        sites = _square_block(table, sites, text, context)
    values = read_distances(table, sites, notes)
    _warn_of_odd_column(table, sites, values)
    site_names = names.as_ids(sites) if table.headed else []
    own = [table.frame[name] for name in extras if name != key]
    row_names = [] if key is None else text.to_list()
    return Matrix(values, replace(table, frame=pl.DataFrame([text, *own])), row_names, site_names)


def _without_attributes(
    table: Table, columns: list[str], labels: list[str], context: Context
) -> list[str]:
    positions = [columns[at] for pair in geographic_pairs(columns) for at in pair]
    aside = [name for name in columns if name in labels or name in positions]
    amounts = [name for name in columns if name not in aside and clues.names_an_amount(name)]
    if len(amounts) == len(columns) and not all(
        clues.says_only(name, clues.AMOUNT) for name in amounts
    ):
        amounts = []  # such as 'Demand North' and 'Demand South'
    amounts += [name for name in _plane_columns(columns) if name not in aside]
    if context.candidates is not None:
        amounts = [name for name in amounts if not _is_listed(context.candidates, name)]
    if aside:
        table.warn(
            f"{table.name}: {names.listing(aside, 6)} describe the rows, so are no candidates"
        )
    if amounts and context.layout in (Layout.WIDE, Layout.TRANSPOSED):
        table.warn(
            f"{table.name}: {names.listing(amounts, 6)} were read as distances, as the layout is "
            "given"
        )
        amounts = []
    elif amounts:
        table.warn(
            f"{table.name}: {names.listing(amounts, 6)} were left out, as such names are hardly "
            "those of candidates; use one with --weight, or keep them with --distance-layout wide"
        )
    left_out = {*aside, *amounts}
    return [name for name in columns if name not in left_out]


def _warn_of_odd_column(table: Table, sites: list[str], values: Floats) -> None:
    """An attribute whose title tells nothing would stand at one end, and be of another size."""
    sample = values[: clues.SAMPLE_ROWS]
    if len(sites) < 3 or not table.headed or not table.from_file:
        return
    sizes = np.where(np.isfinite(sample), sample, 0).max(axis=0)
    for end in (0, len(sites) - 1):
        others = np.delete(sizes, end)
        if 0 < _ODD_SIZE * sizes[end] < others.min() or sizes[end] > _ODD_SIZE * others.max() > 0:
            table.warn(
                f"{table.name}: {sites[end]!r} was read as distances, but its numbers are of "
                "another size than all others; if it is something else, remove it or name it "
                "with --weight"
            )


def _plane_columns(columns: list[str]) -> list[str]:
    """Candidates may well be called X and Y beside Z, or North and East."""
    pair = [columns[at] for at in planar_columns(columns) or ()]
    others = [name for name in columns if name not in pair]
    if not others or any(says(name, frozenset({"north", "east"})) for name in pair):
        return []
    return [] if {"w", "z"} & {word for name in others for word in words_of(name)} else pair


def _is_listed(candidates: Table, name: str) -> bool:
    return any((candidates.text(column) == name).any() for column in candidates.columns)


def _without_amount_rows(table: Table, key: str, context: Context) -> Table:
    rows = np.arange(len(table))
    outer = table.take(np.union1d(rows[:_OUTER_ROWS], rows[-_OUTER_ROWS:]))
    named = [
        clues.says_only(name, clues.AMOUNT) and name.replace(" ", "").isalpha()
        for name in outer.text(key)
    ]
    if context.layout is not None or not any(named) or all(named):
        return table
    odd = outer.take(np.array(named))
    rest = table.take(~np.isin(table.lines, odd.lines))
    if context.points_named(ids_in(table, key)) > context.points_named(ids_in(rest, key)):
        return table
    table.warn(
        f"{odd.place(0)}: {names.listing(odd.text(key).to_list())} were left out, as such names "
        "are hardly those of places; keep them with --distance-layout wide"
    )
    return rest


def _require_names(table: Table, key: str, text: pl.Series) -> None:
    numbers = text.head(clues.SAMPLE_ROWS).cast(pl.Float64, strict=False)
    titled = clues.titles_ids(table, key) or says(key, clues.PLACE | {"tract"})
    if titled or key in table.index or numbers.null_count() or holds_codes(table, key):
        return
    if len(broken := (numbers != numbers.floor()).arg_true()):
        raise InputError(
            f"{table.name}: the first column must name the points, but {key!r} holds numbers such "
            f"as {text[broken[0]]}; add a column of names, or pass --distance-layout wide if it "
            f"holds distances; {_IF_LONG}",
            "distances",
        )


def _square_block(
    table: Table, sites: list[str], row_names: pl.Series, context: Context
) -> list[str]:
    """The columns of distances, where most columns are the places of the rows and a few are not."""
    rows = dict(zip(sites, rows_named(row_names, sites), strict=True))
    shared = [site for site in sites if rows[site] is not None]
    rest = [site for site in sites if rows[site] is None]
    if context.layout is Layout.SQUARE:
        if not shared:
            raise InputError(
                f"no column of {table.name} has the name of a row, so the layout is not square; "
                "pass --distance-layout wide",
                "distance_layout",
            )
        return shared
    triangle = len(rest) == len(row_names) - len(shared) == 1
    if context.layout or context.candidates is not None:
        return sites
    if triangle or not 0 < len(rest) < len(shared):
        return sites
    selves = [read_numbers(table, site)[rows[site]] for site in shared[: clues.SAMPLE_COLUMNS]]
    if any(one > 0 for one in selves):
        return sites
    if context.points_named(sites) > context.points_named(row_names):
        return sites
    raise InputError(
        f"{table.name} can be read in two ways: {names.listing(rest, 4)} only describe the rows "
        "(--distance-layout square), or are further places (--distance-layout wide, or transposed "
        "if the rows are the candidates); pass one of these",
        "distance_layout",
    )
