"""One answer as the job's page shows it: on the map, in figures, and beside today's plan.

All of it comes in one reply, so the map can never show another answer than the figures do.
"""

import json
from dataclasses import replace

import numpy as np

from fairload.model import Problem, Solution
from fairload.model.arrays import Ints, Labels
from fairload.model.evaluation import Evaluation
from fairload.report.changes import Changes
from fairload.report.projection import Projection
from fairload.report.text import amount
from fairload.report.today import today_of
from fairload_server.dashboard import comparisons, views
from fairload_server.dashboard.answers import StoredAnswer, edited, is_by_site
from fairload_server.dashboard.choices import Choices, Json
from fairload_server.dashboard.drawing import plane_of, rounded, step_for
from fairload_server.dashboard.errors import in_form_terms

_MOST_SITES = 5_000  # that are drawn although they are not used


def plan_of(stored: StoredAnswer, touching: Ints, edits: Choices) -> str:
    problem, found = stored.decode()
    solution, evaluation = edited(problem, found, edits)
    data, today, step = problem.data, today_of(problem), step_for(problem.size)
    # Clusters keep their positions in this list, whatever is moved by hand.
    names = list(dict.fromkeys([*found.names, *(today.names if today else ())]))
    position = {name: at for at, name in enumerate(names)}

    def drawn(own: tuple[str, ...], labels: Labels) -> Labels:
        positions = np.array([*(position.get(name, -1) for name in own), -1], np.int32)
        return positions[labels[::step]]

    labels = drawn(solution.names, solution.labels)
    before = None if today is None else drawn(today.names, today.labels)
    splits = [found.labels[::step], *([] if before is None else [before])]
    colors = _colors(len(names), touching, splits, labels)
    plane, sites = _plane_with_sites(problem, solution)
    clusters = [
        {"name": name, "color": color, "isTarget": at < len(found.names)}
        for at, (name, color) in enumerate(zip(names, colors, strict=True))
    ]
    for name, own in zip(solution.names, _centers(problem, solution, plane), strict=True):
        clusters[position[name]] |= own
    is_fixed = data.points is not None and data.points.shape[1] > 1
    changes = comparison = None
    if today is not None:
        changes = Changes.of(problem, solution, today)
        comparison = comparisons.comparison(problem, solution, today, changes, evaluation)
    content = {
        "job": views.job_page(stored.job, stored.answer.summary, data),
        "clusters": clusters,
        "labels": labels.tolist(),
        "today": None if before is None else before.tolist(),
        "locks": data.locks and drawn(data.locks.values, data.locks.codes).tolist(),
        "points": None if is_fixed else rounded(plane.points, plane.points),
        "sites": sites,
        "bySite": is_by_site(problem),
        "canKeepRows": not data.candidate_count,
        "keep": list(problem.keep),
        "edited": evaluation and _effect_of_edits(found, solution, evaluation),
        "shares": views.shares_of(solution, [position[name] for name in solution.names]),
        "table": comparisons.cluster_table(problem, solution, today, changes, names),
        "comparison": comparison,
    }
    return json.dumps(content, separators=(",", ":"))


def _effect_of_edits(found: Solution, solution: Solution, evaluation: Evaluation) -> Json:
    return {
        "loadText": amount(solution.value),
        "change": comparisons.change(solution.value, found.value),
        "breaches": list(map(in_form_terms, evaluation.breaches)),
    }


def _colors(count: int, touching: Ints, splits: list[Labels], latest: Labels) -> list[str]:
    """No two neighbours are alike in any split. The latest changes colors only where it must."""
    from matplotlib.colors import to_hex

    from fairload.report.plot.colors import colors_for

    def borders(labels: Labels) -> Ints:
        pairs: Ints = labels[touching].astype(np.int64)
        return np.asarray(pairs[(pairs[:, 0] != pairs[:, 1]) & (pairs.min(axis=1) >= 0)])

    known, new = np.concatenate(list(map(borders, splits))), borders(latest)
    colors = colors_for(count, known)
    if (colors[new[:, 0]] == colors[new[:, 1]]).all(axis=1).any():
        colors = colors_for(count, np.concatenate([known, new]))
    return [to_hex(color) for color in colors.tolist()]


def _plane_with_sites(problem: Problem, solution: Solution) -> tuple[Projection, list[Json]]:
    """The plane's centers are the answer's, and then the candidates."""
    data, count = problem.data, problem.data.candidate_count
    if not 0 < count <= _MOST_SITES or (data.points is not None and data.points.shape[1] == 1):
        return plane_of(problem, solution), []
    if solution.centers is not None and data.candidates is not None:
        every = replace(solution, centers=np.vstack([solution.centers, data.candidates]))
    else:
        every = replace(solution, center_indices=np.r_[solution.center_indices, :count])
    plane = plane_of(problem, every)
    names = list(data.candidate_names) or list(map(str, range(count)))
    places = plane.centers[-count:].tolist()
    return plane, [{"name": name, "place": at} for name, at in zip(names, places, strict=True)]


def _centers(problem: Problem, solution: Solution, plane: Projection) -> list[Json]:
    """Each center's place and site, and its `anchor`: the drawn row that is nearest to it."""
    labels = solution.labels[plane.rows]
    order = np.lexsort([np.hypot(*(plane.points - plane.centers[labels]).T), labels])
    used, firsts = np.unique(labels[order], return_index=True)
    anchors = dict(zip(used.tolist(), order[firsts].tolist(), strict=True))
    return [
        {
            "place": plane.centers[at].tolist(),
            "anchor": anchors.get(at),
            "site": site if site >= 0 else None,
        }
        for at, site in enumerate(problem.model.sites.of(solution.chosen).tolist())
    ]
