"""Where the graph of neighbours comes from."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairload.model import Centers, Dataset, InputError, Problem, VerificationError, verify
from tests.brute_force import distances_to


def graph_of(points=None, metric="euclidean", **data):
    return Problem(Dataset(points, **data), 2, metric=metric, connected=True).model.graph


def pairs_of(graph):
    return {tuple(pair) for pair in graph.pairs.tolist()}


def is_whole(graph):
    return graph.pieces(np.zeros(graph.size, np.int32), 1).tolist() == [1]


@pytest.mark.parametrize("metric", ["euclidean", "haversine"])
def test_points_with_no_third_in_the_circle_between_them_are_neighbours(metric):
    """On the globe they lie around the date line, far in the north."""
    points = np.random.default_rng(0).uniform([60, 150], [85, 210], (60, 2))
    points[:, 1] -= 360 * (points[:, 1] > 180) * (metric == "haversine")
    problem = Problem(Dataset(points), 2, metric=metric, connected=True)
    squares, graph = distances_to(problem, points) ** 2, problem.model.graph
    clear = {
        (i, j)
        for i, j in itertools.combinations(range(60), 2)
        if (np.delete(squares[i] + squares[j], [i, j]) > 1.01 * squares[i, j]).all()
    }
    assert len(clear) > 60
    assert clear <= pairs_of(graph.without_slivers) < pairs_of(graph)
    assert len(graph.pairs) <= 3 * 60 - 6


@pytest.mark.parametrize("direction", [(1,), (1, 0), (0, 1), (0.1, 0.3)])
def test_points_on_a_line_form_a_chain(direction):
    graph = graph_of(np.array([3, 0, 2, 1])[:, None] * np.array(direction) + 7)
    assert pairs_of(graph) == {(1, 3), (2, 3), (0, 2)}
    assert not graph.note


def test_each_repeated_point_has_a_neighbour_at_every_adjacent_position():
    points = np.array([[0, 0], [1, 0], [0, 1]]).repeat([3, 1, 2], axis=0)
    matrix = graph_of(points).matrix.toarray()
    for point in range(6):
        around = {tuple(place) for place in points[matrix[point] > 0].tolist()}
        assert len(around) == (2 if point == 3 else 3)


@given(st.integers(0, 2**32), st.sampled_from([1, 2, 4]), st.sampled_from([0, 1e-15, 1e-9]))
def test_any_points_in_the_plane_give_one_piece(seed, grid, noise):
    random = np.random.default_rng(seed)
    size = random.integers(1, 30)
    graph = graph_of(random.integers(0, grid, (size, 2)) + noise * random.random((size, 2)))
    assert is_whole(graph)
    assert graph.without_slivers is None or pairs_of(graph.without_slivers) <= pairs_of(graph)


@pytest.mark.parametrize("given", ["points", "distances"])
def test_an_island_is_joined_to_its_nearest_neighbour_with_a_note(given):
    places = np.array([[0.0], [1], [2], [5], [6], [-3]])
    data = {"points": places} if given == "points" else {"distances": abs(places - places.T)}
    graph = graph_of(**data, neighbours=[[0, 1], [2, 1], [3, 4], [5, 5]], point_names="abcdef")
    assert pairs_of(graph) == {(0, 1), (1, 2), (3, 4), (2, 3), (0, 5)}
    assert "2 pairs" in graph.note
    assert "point 'f' and point 'a'" in graph.note


def test_without_any_pair_the_islands_are_joined_by_a_shortest_tree():
    from scipy.sparse.csgraph import minimum_spanning_tree

    points = np.random.default_rng(1).random((200, 3))
    tree = minimum_spanning_tree(np.linalg.norm(points[:, None] - points, axis=2)).nonzero()
    assert pairs_of(graph_of(points, neighbours=[])) == {
        (min(pair), max(pair)) for pair in zip(*tree, strict=True)
    }


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"points": np.eye(3)}, "3 features; give the pairs"),
        ({"distances": np.eye(3)}, "no coordinates"),
        ({"points": np.eye(2), "neighbours": [[0, 2]]}, r"neighbours\[0, 1\] is 2"),
        ({"points": np.eye(2), "neighbours": [[0.5, 1]]}, "whole numbers"),
    ],
)
def test_neighbours_that_cannot_be_known_are_refused(data, words):
    with pytest.raises(InputError, match=words):
        graph_of(**data)


def test_the_verifier_refuses_a_cluster_in_pieces():
    problem = Problem(Dataset(np.arange(3.0)[:, None]), 2, connected=True)
    with pytest.raises(VerificationError, match="in pieces"):
        verify(problem, Centers(np.zeros((2, 1))), np.array([0, 1, 0]))
