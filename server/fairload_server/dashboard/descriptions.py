"""A job's settings in words, so that two jobs with different settings read differently.

A data set does not know the names of all its columns, so the form leaves them in labels.
"""

import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from fairload.codec.fields import present
from fairload.codec.problems import max_moves_of
from fairload.model import Attribute, Dataset, Problem
from fairload.model.balance import DEFAULT_TOLERANCE
from fairload.model.shares import group_name
from fairload.model.words import counted, number
from fairload.v1 import problem_pb2 as pb
from fairload.v1.job_pb2 import JobSpec
from fairload_server.dashboard.choices import Choices

_LABEL = "form."
_OF_COLUMNS = {
    "features": "position from {}",
    "candidates": "sites from {}",
    "distances": "distances from {}",
    "distance_measure": "measured as {}",
    "distance_layout": "read as {}",
    "distance_columns": "in the columns {}",
    "adjacency": "neighbours from {}",
    "size": "size from {}",
    "weight": "weighted by {}",
    "service": "time on site from {}",
    "capacity": "capacity from {}",
    "staff": "staff from {}",
    "groups": "groups by {}",
    "counts": "groups counted in {}",
    "current": "today's plan from {}",
    "lock": "locks from {}",
    "locks": "{}",
}
_OF_RULES = {
    "max_distance": "trips of at most {}",
    "speed": "speed {}",
    "service": "service time {}",
    "min_size": "size at least {}",
    "decimal_min_size": "size at least {}",
    "max_size": "size at most {}",
    "decimal_max_size": "size at most {}",
}
_OF_OPTIONS = {
    "time_limit": "search for {} s",
    "epsilon": "epsilon {}",
    "threads": "threads: {}",
    "repetitions": "repetitions: {}",
    "sample_size": "sample size {}",
    "subset_size": "subset size {}",
    "list_limit": "list limit {}",
}
_MOST_LISTED = 3


def labels_for(choices: Choices, locks: Attribute | None = None) -> dict[str, str]:
    given = choices.values | {role: file.name for role, file in choices.files.items()}
    given["locks"] = None if locks is None else _locks_in_words(locks)
    if choices.spec().problem.metric == pb.METRIC_HAVERSINE:
        given["features"] = [name for name in choices.texts("features") if not _is_usual(name)]
    return {
        _LABEL + role: ", ".join(map(str, own)) if isinstance(own, list) else str(own)
        for role in _OF_COLUMNS
        if (own := given.get(role))
    }


def _is_usual(name: str) -> bool:
    return name.lower() in ("lat", "latitude", "lon", "long", "lng", "longitude")


def _locks_in_words(locks: Attribute) -> str:
    cells = np.array(locks.values)[locks.codes]
    count = int((cells != "").sum())
    return f"{counted(count, 'row')} locked ({_checksum(cells.tobytes())})" if count else "no locks"


def _checksum(content: bytes) -> str:
    """Tells apart two lists that are too long to show."""
    return f"set {zlib.crc32(content) & 0xFFFF:04x}"


def settings_of(spec: JobSpec, data: Dataset | None = None) -> list[str]:
    """All but k. With the data set, kept sites have their names."""
    problem, options = spec.problem, spec.options
    columns = [
        words.format(spec.labels[_LABEL + role])
        for role, words in _OF_COLUMNS.items()
        if _LABEL + role in spec.labels
    ]
    if data is not None:
        grouped = bool(data.attributes or data.counts)
    else:
        grouped = not columns or any(_LABEL + role in spec.labels for role in ("groups", "counts"))
    search = [
        _OF_OPTIONS[name].format(number(own)) for name, own in present(options, _OF_OPTIONS).items()
    ]
    search += [f"seed {options.seed}"] * bool(options.seed)
    search += ["no shortcuts"] * options.no_shortcuts
    if options.method > pb.METHOD_AUTO:
        search.append(f"method {pb.Method.Name(options.method).removeprefix('METHOD_').lower()}")
    return [*_fairness(problem) * grouped, *_rules(problem, data), *columns, *search]


def _fairness(problem: pb.Problem) -> list[str]:
    delta = problem.delta if problem.HasField("delta") else Problem.delta
    own = [
        f"{group_name(one.attribute, one.value)} {100 * one.low:g}% to "
        f"{100 * (one.high if one.HasField('high') else 1):g}%"
        for one in problem.shares
    ]
    if len(own) > _MOST_LISTED:
        own = [f"own bounds for {len(own):,} groups ({_checksum(repr(own).encode())})"]
    return [f"delta {delta:g}"] * (delta < 1) + own


def _rules(problem: pb.Problem, data: Dataset | None) -> Iterator[str]:
    if (moves := max_moves_of(problem)) is not None:
        yield f"at most {moves if isinstance(moves, str) else number(moves)} may move"
    for name, value in present(problem, _OF_RULES).items():
        yield _OF_RULES[name].format(number(value))
    for one in problem.balance:
        tolerance = one.tolerance if one.HasField("tolerance") else DEFAULT_TOLERANCE
        yield f"even {one.column} within {100 * tolerance:g}%"
    if problem.keep:
        yield f"keeps {_sites_in_words(sorted(problem.keep), data)}"
    switches = {
        "each in one piece": problem.connected,
        "lowest total": problem.objective == pb.OBJECTIVE_TOTAL,
        "centers at rows": problem.centers == pb.PLACEMENT_POINTS,
        "further centers anywhere": problem.centers == pb.PLACEMENT_FREE and problem.keep,
        "Manhattan distances": problem.metric == pb.METRIC_MANHATTAN,
        "standard scale": problem.scale == pb.SCALE_STANDARD,
    }
    yield from (words for words, is_on in switches.items() if is_on)


def _sites_in_words(sites: list[int], data: Dataset | None) -> str:
    if len(sites) > _MOST_LISTED:
        return f"{len(sites):,} sites ({_checksum(repr(sites).encode())})"
    names: Sequence[str] = ()
    if data is not None:
        names = data.candidate_names if data.candidate_count else data.point_names
    return ", ".join(names[site] if len(names) else f"site {site}" for site in sites)


def load_terms(spec: JobSpec, data: Dataset) -> tuple[str, str]:
    """The unit of a load, if it has one that is known, and what a load adds up."""
    problem, labels = spec.problem, dict(spec.labels)
    on_globe = problem.metric == pb.METRIC_HAVERSINE
    cost, timed = "km" if on_globe else "distance", problem.HasField("speed")
    if timed:
        cost += f" ÷ {number(problem.speed)}"
    if data.service_times is not None or problem.HasField("service"):
        own = labels.get(_LABEL + "service", "time on site")
        cost, timed = f"({cost} + {number(problem.service) if problem.service else own})", True
    if data.weights is not None:
        cost = f"{labels.get(_LABEL + 'weight', 'weight')} × {cost}"
    meaning = f"A cluster's load adds up {cost} over its rows"
    meaning += ", and is divided by its staff" * (data.staff is not None)
    return (cost if on_globe and not timed else ""), f"{meaning}."
