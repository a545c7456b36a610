"""The groups in a column, however their names are spelled."""

import polars as pl

from fairload.files import names
from fairload.files.table import Table
from fairload.model import Attribute, limits

_MOST_SPELLINGS = 10 * limits.MAX_GROUPS  # the limit on groups applies once they are merged
_MOST_MERGES_TOLD = 5


def attribute_of(table: Table, column: str, text: pl.Series) -> Attribute:
    """Values that differ only in case or outer spaces are one group, under the commonest form."""
    values = commonest_first(text)
    what, way_out = f"values in column {column!r}", "merge rare values or use bands"
    limits.require_at_most(len(values), _MOST_SPELLINGS, what, "group", way_out)
    spellings: dict[str, list[str]] = {}
    for value in values:
        spellings.setdefault(names.folded(value), []).append(value)
    groups = sorted(spellings.values(), key=lambda forms: names.natural_order(forms[0]))
    _warn_of_merges(table, column, groups)
    if dotted := next((key for key in spellings if key + "." in spellings), None):
        twins = names.listing([spellings[dotted][0], spellings[dotted + "."][0]])
        table.warn(
            f"column {column!r}: {twins} are two groups; if they are meant as one, spell them alike"
        )
    code_of = {form: code for code, forms in enumerate(groups) for form in forms}
    codes = text.replace_strict(code_of, return_dtype=pl.Int32).to_numpy()
    return Attribute(column, tuple(forms[0] for forms in groups), codes)


def commonest_first(text: pl.Series) -> pl.Series:
    """The distinct values."""
    counts = text.rename("value").value_counts()
    return counts.sort("count", "value", descending=[True, False])["value"]


def _warn_of_merges(table: Table, column: str, groups: list[list[str]]) -> None:
    cells = table.frame[column]
    written: dict[str, list[str]] = {}  # with the outer spaces that `groups` have lost
    if cells.dtype == pl.String:
        for form in sorted(cells.drop_nulls().unique()):
            written.setdefault(names.folded(form), []).append(form)
    forms_of = {forms[0]: written.get(names.folded(forms[0]), forms) for forms in groups}
    merged = [name for name, forms in forms_of.items() if len(forms) > 1]
    for name in merged[:_MOST_MERGES_TOLD]:
        table.warn(
            f"column {column!r}: {names.listing(forms_of[name])} differ only in case or spaces, "
            f"so are one: {name!r}"
        )
