"""The keywords of `solve` and `evaluate`. They are those of the command line."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

from fairload.library.frames import Data


class Rules(TypedDict, total=False):
    """What describes a problem. A group, weight or id is a column's name, or an array with a value for each row."""

    features: Sequence[str] | None
    group: Data
    weight: Data
    id: Data
    candidates: Data
    distances: Data
    distance_columns: Sequence[str] | None
    distance_layout: Literal["wide", "transposed", "square"] | None
    distance_measure: str | None
    drop_incomplete: bool
    delta: float
    shares: Mapping[str, tuple[float, float]] | None
    metric: Literal["euclidean", "manhattan", "haversine"] | None
    scale: Literal["none", "standard"]
    centers: Literal["free", "points", "candidates"] | None
    keep: Sequence[str | int] | None
    min_size: int | None
    max_size: int | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    sheet: str | Sequence[str] | None
    header_line: int | None


class Settings(Rules, total=False):
    """The rules, and how to search."""

    method: Literal["auto", "fpt", "exact"]
    epsilon: float | None
    time_limit: float | None
    seed: int
    threads: int | None
    repetitions: int | None
    sample_size: int | None
    subset_size: int | None
    list_limit: int | None
