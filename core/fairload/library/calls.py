"""The two calls of the library. Their readers and solvers load on first use."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from fairload.library.signatures import described_as_in, suggesting_keywords
from fairload.model import Progress, Solution
from fairload.model.evaluation import Evaluation
from fairload.model.problem import DEFAULT_DELTA

Data = Any  # an array, a pandas or Polars frame, a dict of columns, or a path
Column = Any  # a column's name, or a value for each row


@suggesting_keywords
def solve(
    data: Data = None,
    k: int | None = None,
    *,
    features: Sequence[str] | None = None,
    group: Column = None,
    weight: Column = None,
    size: Column = None,
    counts: Column = None,
    id: Column = None,
    candidates: Data = None,
    distances: Data = None,
    distance_columns: Sequence[str] | None = None,
    distance_layout: Literal["wide", "transposed", "square"] | None = None,
    distance_measure: str | None = None,
    adjacency: Data = None,
    drop_incomplete: bool = False,
    delta: float = DEFAULT_DELTA,
    shares: Mapping[str, tuple[float, float]] | None = None,
    metric: Literal["euclidean", "manhattan", "haversine"] | None = None,
    scale: Literal["none", "standard"] = "none",
    centers: Literal["free", "points", "candidates"] | None = None,
    keep: Sequence[str | int] | None = None,
    min_size: float | None = None,
    max_size: float | None = None,
    capacity: Column = None,
    balance: Column = None,
    max_distance: float | None = None,
    connected: bool = False,
    current: Column = None,
    max_moves: float | str | None = None,
    lock: Column = None,
    objective: Literal["max", "total"] = "max",
    speed: float | None = None,
    service: Column = None,
    staff: Column = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | Sequence[str] | None = None,
    header_line: int | None = None,
    method: Literal["auto", "fpt", "exact"] = "auto",
    epsilon: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    repetitions: int | None = None,
    sample_size: int | None = None,
    subset_size: int | None = None,
    list_limit: int | None = None,
    no_shortcuts: bool = False,
    on_progress: Callable[[Progress], object] | None = None,
) -> Solution:
    """Split the rows among at most k centers, so that the largest load is least and shares are
    fair.

    A center's load is the sum of the distances to its rows.

    >>> solve({"x": [0, 1, 8, 9], "kind": ["a", "b", "a", "b"]}, 2, group="kind").max_load
    1.0

    Args:
        data: The points: an array, a pandas or Polars frame, a dict of columns, or a path. With
            `distances` it is optional, and only describes the points.
        k: The greatest number of centers. Required.
        features: The columns with the coordinates. By default they are found in the data. The
            columns of an array are called x0, x1 and so on.
        group: What divides the rows into groups to keep fair: a column's name, a list of names, an
            array, or a frame with a column for each attribute. By default there are no groups.
        weight: A column's name, or a number for each row, that multiplies its distance. By
            default 1.
        size: A column's name, or a number for each row: how much the row counts in sizes, shares
            and capacities, such as a block's pupils. By default 1, or the sum of its `counts`.
        counts: How much of each row's size is in each of some groups: a list of names, or a frame
            or dict with a column for each group.
        id: A column's name, or a name for each row. By default a pandas index that is named or
            holds text.
        candidates: A table of the sites that centers must come from.
        distances: Points × candidates, as a matrix or a long table. Infinity forbids a pair.
        distance_columns: The columns of point, candidate and distance in a long table.
        distance_layout: For a matrix that reads in two ways: "wide" has a row for each point,
            "transposed" one for each candidate, and "square" the same places on both sides.
        distance_measure: Which of several measures to use, such as "time" or "distance" in a
            router's reply. By default the time.
        adjacency: Which rows are neighbours; it implies `connected`. Pairs of ids or of row
            numbers, a dict with each one's neighbours, a sparse matrix, libpysal's weights, a
            graph of networkx, or the path of a table of pairs or of a .gal file.
        drop_incomplete: Skip rows with a missing or bad cell, and give them the label -1.
        delta: A group with the overall share r gets (1 - delta) r to r / (1 - delta) of every
            cluster.
        shares: Bounds for single groups in place of those, such as {"sex=F": (0.4, 0.6)}. A
            column of counts goes by its name.
        metric: How coordinates give distances; "haversine" takes latitude and longitude, and gives
            kilometres. By default that for a map in degrees, and else "euclidean".
        scale: With "standard", each feature is divided by its standard deviation.
        centers: Where centers may be. By default at the candidates, or anywhere if there are none.
        keep: Sites that must be centers, by name or as row numbers.
        min_size: The least size of a cluster that has rows.
        max_size: The greatest size of a cluster.
        capacity: The greatest size at each site: a column of the candidates, or a number for each.
            Without candidates the sites are the points. An empty cell or NaN means no limit.
        balance: All k clusters are open, and each holds its even part of a column: "revenue" for
            within 10%, "revenue:5%", a list of such texts, or {"revenue": 0.05}. "size" stands for
            the sizes, and the tolerance 0 for as even as whole rows allow. In place of a column,
            give a value for each row, or {"revenue": (values, 0.05)}.
        max_distance: No row is farther than this from its center, before weight and speed.
        connected: Each cluster is one piece. Without `adjacency`, neighbours are areas that share
            a border, or else points that a triangulation joins.
        current: Each row's cluster today: a column's name, or a name for each row. With
            candidates the names are sites. An empty cell is a new row, which is no move.
        max_moves: At most this much size leaves its current cluster: a number, or a text such as
            "5%".
        lock: The name of the cluster that each row must be in, given like `current`. An empty
            cell leaves the row free.
        objective: "max" minimises the largest load, and "total" the sum of all costs.
        speed: A row's cost is weight × (distance / speed + service). By default 1.
        service: The time spent at a row: a column's name, a number for each row, or one for all.
        staff: Divides each site's load, and its even parts are in proportion to it. It is given
            like `capacity`.
        encoding: That of a text file, such as "cp1250". By default it is found from the file.
        separator: That of a text file's cells, such as ";" or "tab".
        decimal: A file's decimal mark: "point" or "comma".
        sheet: A workbook's sheet; or one each for the data, the candidates, the distances and
            the adjacency.
        header_line: The line with the column names, counted from 1, or 0 if there is none.
        method: "auto" searches, "fpt" runs the paper's algorithm, and "exact" proves the optimum
            for listed centers.
        epsilon: The search ends once its answer is proven within 1 + epsilon of the optimum. By
            default 0.001, 0.1 and 1e-6 for the three methods.
        time_limit: Search for this many seconds. By default the search ends when it stops gaining.
        seed: Without a time limit, the same seed gives the same answer.
        threads: By default one for each core.
        repetitions: For "fpt": how often the center list is drawn.
        sample_size: For "fpt": the points in each sample.
        subset_size: For "fpt": the points from which a free center is made.
        list_limit: For "fpt": the most entries of the list to try.
        no_shortcuts: For "fpt": assign by the paper's steps alone, however long that takes.
        on_progress: Is called a few times a second. If it returns True, the search ends with its
            best answer, as it does on Ctrl-C.

    Returns:
        A verified answer: each row's cluster in `labels`, the `loads` and `centers`, and in
        `lower_bound` a largest load that no answer gets below. With the total objective, no answer
        has a `total_load` below `total_bound`. The clusters have `names`, and with `current`,
        `moved` is the size that changes cluster.

    Raises:
        InputError: The input cannot be used.
        InfeasibleError: It is proven that no answer meets the rules.
        NoAnswerError: No answer was found, but one may exist.
    """
    arguments = dict(locals())
    from fairload import solvers
    from fairload.library import inputs

    reading, problem, options = inputs.prepare(data, k, arguments)

    def report(progress: Progress) -> None:
        best = None if progress.best is None else reading.for_input_rows(progress.best)
        if on_progress is not None and wishes_to_stop(on_progress(replace(progress, best=best))):
            control.stop()

    control = solvers.Control(report if on_progress else None)
    solution = reading.for_input_rows(solvers.solve(problem, options, control))
    for warning in solution.warnings:
        inputs.log.warning(warning)
    return solution


@suggesting_keywords
@described_as_in(solve)
def evaluate(
    data: Data = None,
    labels: Column = None,
    *,
    features: Sequence[str] | None = None,
    group: Column = None,
    weight: Column = None,
    size: Column = None,
    counts: Column = None,
    id: Column = None,
    candidates: Data = None,
    distances: Data = None,
    distance_columns: Sequence[str] | None = None,
    distance_layout: Literal["wide", "transposed", "square"] | None = None,
    distance_measure: str | None = None,
    adjacency: Data = None,
    drop_incomplete: bool = False,
    delta: float = DEFAULT_DELTA,
    shares: Mapping[str, tuple[float, float]] | None = None,
    metric: Literal["euclidean", "manhattan", "haversine"] | None = None,
    scale: Literal["none", "standard"] = "none",
    centers: Literal["free", "points", "candidates"] | None = None,
    keep: Sequence[str | int] | None = None,
    min_size: float | None = None,
    max_size: float | None = None,
    capacity: Column = None,
    balance: Column = None,
    max_distance: float | None = None,
    connected: bool = False,
    current: Column = None,
    max_moves: float | str | None = None,
    lock: Column = None,
    objective: Literal["max", "total"] = "max",
    speed: float | None = None,
    service: Column = None,
    staff: Column = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | Sequence[str] | None = None,
    header_line: int | None = None,
) -> Evaluation:
    """Score a clustering by the measure that `solve` minimises, and list the rules that it breaks.

    The data and the rules are given as for `solve`. The rules may be impossible to meet.

    >>> evaluate({"x": [0, 1, 8, 9]}, [0, 0, 0, 1]).max_load
    8.0

    Args:
        labels: A column's name, or each row's cluster. Required. Labels that name candidates or
            points are taken as those centers; else each cluster gets the best center on offer.

    Returns:
        The clusters' `names`, `loads`, `sizes` and `centers`, and in `breaches` each rule that is
        broken. Where neighbours are known, `pieces` counts those of each cluster.

    Raises:
        InputError: The input cannot be used.
    """
    arguments = dict(locals())
    from fairload.library import inputs
    from fairload.library.evaluation import evaluate_split

    if labels is None:
        raise TypeError("evaluate needs labels: a column name, or each row's cluster")
    reading = inputs.read(data, arguments, labels)
    assert reading.labels is not None
    problem = inputs.problem_of(reading, len(reading.labels.values), arguments, solvable=False)
    evaluation = reading.for_input_rows(evaluate_split(problem, reading.labels))
    for warning in evaluation.warnings:
        inputs.log.warning(warning)
    return evaluation


def wishes_to_stop(reply: object) -> bool:
    """Whether `on_progress` returned True, and not just some value that counts as true."""
    return isinstance(reply, bool | np.bool_) and bool(reply)


KEYWORDS = tuple(inspect.signature(solve).parameters)
