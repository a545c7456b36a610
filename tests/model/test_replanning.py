"""Names, locks and moves, as the model and the verifier take them."""

import numpy as np
import pytest

from fairload.model import (
    Attribute,
    Centers,
    Dataset,
    InfeasibleError,
    InputError,
    Problem,
    VerificationError,
    verify,
)

LINE = np.arange(6.0)[:, None]
SITES = {"candidates": np.array([[0.0], [5]]), "candidate_names": ["a", "b"]}


def problem_of(current=None, locks=None, k=2, data=None, **rules):
    """A column is a text with a letter for each point, and a space for an empty cell."""
    columns = {
        name: Attribute.from_values(name, [letter.strip() for letter in text])
        for name, text in (("current", current), ("locks", locks))
        if text
    }
    return Problem(Dataset(LINE, **columns, **data or {}), k, **rules)


def verified(problem, labels):
    count = max(labels) + 1
    centers = Centers(indices=np.arange(count)) if problem.listed else Centers(LINE[:count])
    return verify(problem, centers, np.array(labels))


@pytest.mark.parametrize(
    ("current", "labels", "names", "moved"),
    [
        ("aaabbb", [1, 1, 0, 0, 0, 0], "aabbbb", 1),
        ("aaabbb", [0, 0, 1, 1, 2, 2], ["a", "a", "new 1", "new 1", "b", "b"], 2),
        ("111222", [0, 0, 1, 1, 2, 2], "113322", 2),
        ("aabccc", [1, 1, 1, 0, 0, 0], "aaaccc", 1),
        ("a  bbb", [0, 0, 1, 1, 1, 1], "aabbbb", 0),
        ("aaaaab", [0, 0, 0, 1, 1, 1], "aaabbb", 2),
    ],
)
def test_clusters_carry_on_the_names_that_move_least(current, labels, names, moved):
    solution = verified(problem_of(current, k=3), labels)
    assert [solution.names[label] for label in solution.labels] == list(names)
    assert solution.moved == moved


def test_clusters_come_in_the_order_of_their_names():
    assert verified(problem_of("000111"), [1, 1, 1, 0, 0, 0]).labels.tolist() == [0, 0, 0, 1, 1, 1]


def test_moves_count_sizes_and_a_cluster_of_size_0_keeps_its_name():
    solution = verified(
        problem_of("aabbbb", data={"sizes": [0, 0, 0, 5, 1, 1]}), [0, 0, 0, 1, 1, 1]
    )
    assert (solution.names, solution.moved) == (("a", "b"), 0)


def test_a_lock_goes_before_the_name_that_would_move_least():
    solution = verified(problem_of("aaabbb", "b     "), [0, 0, 0, 1, 1, 1])
    assert (solution.names[solution.labels[0]], solution.moved) == ("b", 6)


@pytest.mark.parametrize(
    ("arguments", "labels", "fault"),
    [
        ({"locks": "a    a"}, [0, 0, 0, 1, 1, 1], "a locked point"),
        ({"locks": "ab    "}, [0, 0, 0, 1, 1, 1], "a locked point"),
        ({"locks": "b     ", "data": SITES}, [0, 0, 0, 1, 1, 1], "a locked point"),
        ({"current": "aaaaab", "max_moves": 1}, [0, 0, 0, 1, 1, 1], "more moves"),
        ({"current": "aaaaab", "max_moves": "33%"}, [0, 0, 0, 1, 1, 1], "more moves"),
        ({"current": "bbbaaa", "max_moves": 5, "data": SITES}, [0, 0, 0, 1, 1, 1], "more moves"),
    ],
)
def test_the_verifier_refuses_a_broken_lock_or_too_many_moves(arguments, labels, fault):
    with pytest.raises(VerificationError, match=fault):
        verified(problem_of(**arguments), labels)


def test_a_current_name_that_is_no_site_gets_a_note():
    assert "no candidate is called 'x'" in problem_of("aaxbbb", data=SITES).model.notes[0]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"max_moves": 3}, InputError, "no plan to move from"),
        ({"current": "aaabbb", "max_moves": "120%"}, InputError, "up to 100%"),
        ({"current": "aaabbb", "max_moves": -1}, InputError, "0 or more"),
        ({"current": "xxxyyy", "data": SITES}, InputError, "none of them is a candidate"),
        ({"locks": " x    ", "data": SITES}, InputError, "point 1 .* is locked to 'x'"),
        ({"locks": "abc   "}, InfeasibleError, "raise k to 3"),
        ({"locks": "aaaa  ", "max_size": 3}, InfeasibleError, "alone break max_size by 1"),
        ({"locks": "a b a ", "connected": True}, InfeasibleError, "lie between them"),
        ({"locks": "b     ", "data": SITES, "max_distance": 3}, InfeasibleError, "max_distance"),
        ({"current": "aabbcc", "max_moves": 1}, InfeasibleError, "max_moves to at least 2"),
    ],
)
def test_rules_that_cannot_be_meant_or_met_are_explained(arguments, error, words):
    with pytest.raises(error, match=words):
        problem_of(**arguments)
