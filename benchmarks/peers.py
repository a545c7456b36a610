"""What a user might pick instead.

Each takes a problem and returns centers and labels, which need not be fair.
"""

import joblib
import kmedoids
import numpy as np
from k_means_constrained import KMeansConstrained
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from fairload.model import Options, Problem
from fairload.model.arrays import Floats, Ints
from fairload.solvers import solve
from fairload.solvers.deadline import Deadline
from fairload.solvers.milp import Program
from fairload.solvers.tables import add_totals

Answer = tuple[Floats, Ints]

MEDOID_SAMPLE = 10_000  # FasterPAM needs all pairwise distances
MILP_POINTS = 1_000
MILP_SECONDS = 30


class NoAnswerError(Exception):
    """The peer cannot take this input."""


def fairload(problem: Problem) -> Answer:
    solution = solve(problem, Options())
    return solution.centers, solution.labels


def kmeans(problem: Problem) -> Answer:
    model = KMeans(problem.k, n_init=10, random_state=0).fit(problem.data.points)
    return model.cluster_centers_, model.labels_


def equal_sizes(problem: Problem) -> Answer:
    least = problem.size // problem.k
    model = KMeansConstrained(
        problem.k, size_min=least, size_max=least + 1, random_state=0, n_jobs=-1
    )
    # Its code cannot take the read-only maps of large inputs.
    with joblib.parallel_config(max_nbytes=None):
        return model.fit(problem.data.points).cluster_centers_, model.labels_


def faster_pam(problem: Problem) -> Answer:
    points = problem.data.points
    some = np.random.default_rng(0).permutation(points)[:MEDOID_SAMPLE]
    centers = some[kmedoids.fasterpam(cdist(some, some), problem.k, random_state=0).medoids]
    return centers, cdist(points, centers).argmin(axis=1)


def fair_lp(problem: Problem) -> Answer:
    """k-median centers, the fair LP of least total, and then rounding.

    After Bera, Chakrabarty, Flores and Negahbani (2019).

    The rounding keeps each cluster's size and group counts within one of the LP's. With one
    attribute those rows form a flow polytope, so one more LP ends on whole numbers.
    """
    centers, _ = faster_pam(problem)
    costs, quotas = cdist(problem.data.points, centers), problem.quotas
    once = sparse.kron(sparse.eye(problem.size), np.ones(problem.k), format="csc")
    shares = sparse.kron(-quotas.rows[0][:, quotas.class_of], sparse.eye(problem.k))
    parts = linprog(costs.ravel(), shares, np.zeros(shares.shape[0]), once, np.ones(problem.size)).x
    members = np.vstack([quotas.members[:, quotas.class_of], np.ones(problem.size)])
    counting, used = sparse.kron(members, sparse.eye(problem.k), format="csc"), parts > 1e-9
    counts = counting @ parts
    limits = np.append(np.ceil(counts - 1e-6), -np.floor(counts + 1e-6))
    between = sparse.vstack([counting[:, used], -counting[:, used]])
    parts[used] = linprog(
        costs.ravel()[used], between, limits, once[:, used], np.ones(problem.size)
    ).x
    return centers, parts.reshape(costs.shape).argmax(axis=1)


def textbook_milp(problem: Problem) -> Answer:
    """Every point is a candidate, and every pair a binary variable."""
    size, points = problem.size, problem.data.points
    if size > MILP_POINTS:
        raise NoAnswerError(f"{size**2:,} variables")
    program = Program()
    goes = program.add_variables(size * size, high=1, integer=True).reshape(size, size)
    is_open = program.add_variables(size, high=1, integer=True)
    program.add_terms(program.add_rows(size, 1, 1)[:, None], goes)
    program.add_terms(program.add_rows(1, high=problem.k), is_open)
    links = program.add_rows(size * size, high=0).reshape(size, size)
    program.add_terms(links, goes)
    program.add_terms(links, is_open, -1)
    loads = program.add_rows(size, high=0)
    program.add_terms(loads, goes, cdist(points, points))
    program.add_terms(loads, program.add_variables(1, cost=1), -1)
    table = add_totals(program, problem.quotas, problem.quotas.floors_anywhere(size), integer=False)
    cells = program.add_rows(table.size, 0, 0).reshape(table.shape)
    program.add_terms(cells, table)
    program.add_terms(cells[problem.quotas.class_of], goes, -1)
    values = program.solve(Deadline.after(MILP_SECONDS)).values
    if values is None:
        raise NoAnswerError(f"none in {MILP_SECONDS} s")
    return points, values[goes].argmax(axis=1)


PEERS = {
    "fairload": fairload,
    "KMeans": kmeans,
    "k-means-constrained": equal_sizes,
    "FasterPAM": faster_pam,
    "fair LP": fair_lp,
    "textbook MILP": textbook_milp,
}
