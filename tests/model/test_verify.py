import numpy as np
import pytest

from fairload.model import Attribute, Centers, Dataset, Options, Problem, VerificationError, verify
from fairload.solvers.run import Run

KINDS = (Attribute.from_values("kind", list("abababab")),)
LINE = Dataset(np.arange(8.0)[:, None], attributes=KINDS)
HALVES = np.repeat([0, 1], 4)
ENDS = Centers(np.array([[0.0], [7.0]]))


def test_loads_and_counts_are_recomputed_and_unused_centers_dropped():
    solution = verify(Problem(LINE, 2), Centers(np.array([[0.0], [3.0], [5.0]])), 2 * HALVES)
    assert solution.loads.tolist() == [6, 4]
    assert solution.labels.tolist() == HALVES.tolist()
    assert solution.group_counts.tolist() == [[2, 2], [2, 2]]


def test_a_kept_center_stays_even_without_points():
    assert verify(Problem(LINE, 2, keep=(7,)), ENDS, 0 * HALVES).sizes.tolist() == [8, 0]


@pytest.mark.parametrize(
    ("rules", "centers", "labels", "fault"),
    [
        ({}, ENDS, np.repeat([0, 1], [3, 5]), "breaks the least share of 'kind=b'"),
        ({"k": 1}, ENDS, HALVES, "2 centers are used"),
        ({"min_size": 3}, ENDS, np.repeat([0, 1], [2, 6]), "min_size"),
        ({"max_size": 4}, ENDS, np.repeat([0, 1], [2, 6]), "max_size"),
        ({"keep": (3,)}, ENDS, HALVES, "kept site 3"),
        ({}, ENDS, HALVES[1:], "one label"),
        ({}, ENDS, HALVES - 1, "names no center"),
        ({}, Centers(np.array([[0.0], [np.nan]])), HALVES, "not finite"),
        ({"centers": "points"}, Centers(indices=np.array([2, 2])), HALVES, "opened twice"),
        ({"centers": "points"}, Centers(indices=np.array([2, 8])), HALVES, "no candidate"),
    ],
)
def test_each_kind_of_wrong_answer_is_refused(rules, centers, labels, fault):
    with pytest.raises(VerificationError, match=fault):
        verify(Problem(LINE, **{"k": 2} | rules), centers, labels)


def test_a_forbidden_pair_is_refused_even_for_a_point_of_weight_zero():
    problem = Problem(
        Dataset(distances=np.array([[1, np.inf], [1, 1]]), weights=np.array([0, 1])), 2
    )
    with pytest.raises(VerificationError, match="cannot go to"):
        verify(problem, problem.centers_at(np.arange(2)), np.array([1, 0]))


def test_a_bound_above_a_verified_load_is_an_error_and_never_an_answer():
    run = Run(Problem(LINE, 2), Options())
    with pytest.raises(VerificationError, match="exceeds"):
        run.offer(ENDS, HALVES, assignment_bound=6.1)
    run.offer(ENDS, HALVES)
    with pytest.raises(VerificationError, match="exceeds"):
        run.raise_lower_bound(6.1)
