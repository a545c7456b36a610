"""What the form shows of its files before any role is chosen. This runs in the reading process."""

from dataclasses import replace

import numpy as np

from fairload.files import Table
from fairload.files.maps.locating import are_areas
from fairload.files.numerals import holds_numbers
from fairload.files.placed_cells import with_placed_cells
from fairload.model import InputError
from fairload_server.dashboard.choices import Json
from fairload_server.dashboard.errors import in_form_terms
from fairload_server.dashboard.proposals import offers_for, proposed_roles
from fairload_server.dashboard.uploads import UploadedFiles

_PREVIEW_ROWS, _PREVIEW_LETTERS = 6, 80
_MOST_COLUMNS = 500
_SAMPLE_ROWS = 50_000


def preview(upload: UploadedFiles) -> Json:
    """The first rows, what each column holds, and a proposal for the roles."""
    points, about = _sample(upload.table("points"))
    sites, about_sites = _sample(upload.table("candidates"))
    guess = proposed_roles(points, sites)
    return about | {
        "sites": about_sites if sites else None,
        "guess": guess,
        "offers": offers_for(points, sites, guess) if points else [],
    }


def _sample(table: Table | None) -> tuple[Table | None, Json]:
    if table is None:
        return None, {"rows": 0, "columns": [], "warnings": [], "areas": False}
    table = with_placed_cells(table)
    if len(table.columns) > _MOST_COLUMNS:
        raise InputError(
            f"{table.name} has {len(table.columns):,} columns, and this form shows "
            f"{_MOST_COLUMNS}; remove those that are not needed, or use 'fairload submit'",
            "file",
        )
    sample = replace(table.take(np.arange(min(len(table), _SAMPLE_ROWS))), warnings=[])
    return sample, {
        "rows": len(table),
        "columns": [_describe_column(sample, name) for name in table.columns],
        "warnings": [in_form_terms(warning) for warning in table.warnings],
        "areas": table.geometry is not None and are_areas(table.geometry.shapes),
    }


def _describe_column(table: Table, name: str) -> Json:
    text = table.text(name)
    return {
        "name": name,
        "numeric": holds_numbers(table, name),
        "distinct": text.n_unique(),
        "empty": bool((text == "").any()),
        "cells": text.head(_PREVIEW_ROWS).str.slice(0, _PREVIEW_LETTERS).to_list(),
    }
