"""Matching the rows of a table to the points or candidates of a distance matrix."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.columns import Columns
from fairload.files.roles import ID_NAME
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.arrays import Ints


def match_rows(
    columns: Columns,
    key: str | None,
    known: Sequence[str],
    count: int,
    what: str,
    notes: list[str],
    title: str | None,
) -> tuple[Ints, str | None]:
    """Each row's position among the `count` names `known`, and the column that holds them.

    Without a `key` that column is searched for. Of equally good ones, `title` is taken.
    """
    table = columns.without_amounts(key)
    if key is None and known and (key := column_holding(table, known, title)):
        notes.append(f"{table.name}: matched to the distances by column {key!r}")
    if key is None or not known:
        return _by_order(table, count, what, bool(known), notes), key
    text = ids_in(table, key)
    require_distinct(table, key, text)
    position_of = {names.as_id(name): index for index, name in enumerate(known)}
    position_of |= {name: index for index, name in enumerate(known)}
    exact, loose = (
        ids.replace_strict(position_of, default=None, return_dtype=pl.Int64)
        for ids in (text, _whole(text))
    )
    positions = exact.fill_null(loose).fill_null(-1).to_numpy()
    columns.reject(
        positions < 0,
        key,
        "id",
        lambda name: f"{name!r} is no {what} of the distances ({names.suggestion(name, known)})",
    )
    if (unused := np.setdiff1d(np.arange(count), positions)).size:
        left_out = names.listing([known[index] for index in unused], 3)
        table.warn(f"{table.name} has no row for {left_out}, so their distances are not used")
    return positions, key


def column_holding(table: Table, known: Sequence[str], title: str | None) -> str | None:
    """The column with the most of these names, if they are most of it or it has most of them."""
    found = _counts(table, known, table.columns)
    most = max(found.values(), default=0)
    if 2 * most <= min(len(table), len(known)):
        return None

    def merit(column: str) -> tuple[bool, bool]:
        return bool(title and names.matches(title, [column])), bool(ID_NAME.fullmatch(column))

    tied = [column for column in found if found[column] == most]
    best = max(tied, key=merit)
    ids = ids_in(table, best)
    rivals = [
        other
        for other in tied
        if merit(other) == merit(best) and not ids_in(table, other).equals(ids)
    ]
    if rivals:
        table.warn(
            f"{table.name} was matched to the distances by column {best!r}, but {rivals[0]!r} "
            "would fit too; choose with --id"
        )
    return best


def share_named(table: Table, known: Sequence[str] | pl.Series, key: str | None) -> float:
    """The share of the rows that have these names, in `key` or the best column. 0 unless most."""
    if 2 * len(known) <= len(table):
        return 0
    counts = _counts(table, known, table.columns if key is None else [key])
    share = max(counts.values()) / len(table)
    return share if share > 0.5 else 0


def ids_in(table: Table, column: str) -> pl.Series:
    """A column as text. Where all are whole numbers, 5.0 is 5."""
    text = table.text(column)
    if not text.str.contains(names.WHOLE_ID).any():
        return text
    whole = _whole(text)
    return whole if whole.str.contains(r"^(-?[0-9]+)?$").all() else text


def rows_named(ids: Sequence[str] | pl.Series, wanted: Sequence[str]) -> list[int | None]:
    """For each wanted name, its position among many ids.

    Case counts only if it tells names apart.
    """
    known, keys = (_whole(pl.Series(texts, dtype=pl.String)) for texts in (ids, wanted))
    loose = known.str.to_lowercase()
    found = loose.is_in(keys.str.to_lowercase().implode()).arg_true()
    own = known.gather(found)
    if loose.gather(found).is_unique().all() and keys.str.to_lowercase().is_unique().all():
        own, keys = own.str.to_lowercase(), keys.str.to_lowercase()
    rows = dict(zip(own, found, strict=True))
    return [rows.pop(key, None) for key in keys]


def _whole(text: pl.Series) -> pl.Series:
    return text.str.replace(names.WHOLE_ID, "$1")


def _counts(
    table: Table, known: Sequence[str] | pl.Series, columns: Sequence[str]
) -> dict[str, int]:
    wanted = _whole(pl.Series(known, dtype=pl.String)).implode()
    distinct = table.findings.setdefault("distinct ids", {})
    for column in set(columns) - distinct.keys():
        distinct[column] = _whole(table.text(column).unique())
    return {column: int(distinct[column].is_in(wanted).sum()) for column in columns}


def require_distinct(
    table: Table, column: str, text: pl.Series, way_out: str = "give each row its own name"
) -> None:
    if text.n_unique() == len(text):
        return
    again = (~text.is_first_distinct() & (text != "")).arg_true()
    if len(again):
        name = text[again[0]]
        first = table.lines[(text == name).arg_true()[0]]
        raise InputError(
            f"{table.place(again[0], column)}: {names.quoted(name)} is also on {table.line_word} "
            f"{first}; {way_out}",
            "id",
        )


def _by_order(table: Table, count: int, what: str, named: bool, notes: list[str]) -> Ints:
    if len(table) != count:
        raise InputError(
            f"{table.name} has {len(table):,} rows for the {count:,} {what}s of the distances, "
            f"and no column with their names; give one row for each, or name the {what}s alike in "
            "both (see --id)",
            "id",
        )
    if named:
        table.warn(
            f"{table.name} has no column with the {what} names of the distances, so rows are "
            "matched in order"
        )
    else:
        notes.append(f"{table.name}: matched to the {what}s of the distances in order")
    return np.arange(count)
