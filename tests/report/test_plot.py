from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from scipy.spatial.distance import cdist, pdist

from fairload.model import Attribute, Balance, Dataset, Problem, verify
from fairload.report.plot import draw, figure_of
from fairload.report.projection import project
from tests.services import planned_answer, planned_problem

POINTS = np.random.default_rng(0).normal(size=(40, 2))
KINDS = (Attribute.from_values("kind", ["$\\bad{$", "<b>日本"] * 20),)


def solved(data, **rules):
    problem = Problem(data, 2, centers=None if data.candidate_count else "points", **rules)
    labels = (np.arange(data.size) // 2 % 2).astype(np.int32)
    return problem, verify(problem, problem.centers_at(np.arange(2)), labels)


def test_the_picture_shows_every_point_the_loads_the_bound_and_the_bands():
    problem, solution = solved(Dataset(POINTS, attributes=KINDS))
    places, loads, shares = figure_of(problem, replace(solution, lower_bound=7.0)).axes
    assert sum(len(marks.get_offsets()) for marks in places.findobj(PathCollection)) == 40 + 2
    assert [bar.get_height() for bar in loads.patches] == solution.loads.tolist()
    assert loads.lines[0].get_ydata()[0] == 7
    bands = [(band.get_x(), band.get_x() + band.get_width()) for band in shares.patches]
    assert bands == [(0.4, 0.625)] * 2


@pytest.mark.parametrize(
    ("data", "suffix", "start"),
    [
        (Dataset(POINTS[:, :1], attributes=KINDS), ".svg", b"<?xml"),
        (Dataset(np.zeros((4, 3))), ".pdf", b"%PDF"),
        (
            Dataset(distances=[[0, np.inf]] * 2 + [[1, 0]] * 2, candidate_names=["$a_", "$^$"]),
            ".png",
            b"\x89PNG",
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_odd_data_and_odd_names_can_be_drawn(data, suffix, start):
    assert draw(*solved(data), suffix).startswith(start)


def test_a_plane_in_more_dimensions_is_projected_without_distortion():
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(5, 2)))[0]
    plane = project(*solved(Dataset(POINTS @ turn.T + 1e3)))
    assert pdist(plane.points) == pytest.approx(pdist(POINTS[plane.rows]))


def test_positions_are_recovered_from_a_matrix_up_to_scale():
    plane = project(*solved(Dataset(distances=cdist(POINTS, POINTS))))
    assert np.corrcoef(pdist(plane.points), pdist(POINTS[plane.rows]))[0, 1] > 0.99


def test_the_date_line_does_not_split_a_map():
    data = Dataset([[0, 179], [1, -179], [2, 178], [3, -177]])
    plane = project(*solved(data, metric="haversine"))
    assert np.ptp(plane.points[:, 0]) == pytest.approx(5)


def test_the_picture_sets_each_cluster_against_its_capacity_and_its_even_part():
    problem = planned_problem(balance=[Balance("revenue", 0.8)])
    solution = planned_answer(problem, [0, 0, 0, 1], lower_bound=3.0, total_bound=10.0)
    figure = figure_of(problem, solution)
    panels = {axes.get_title(): axes for axes in figure.axes}
    heights = {name: [bar.get_height() for bar in axes.patches] for name, axes in panels.items()}
    assert heights["Pupils in each cluster"] == [30.5, 10, 31]
    assert heights["Revenue"] == pytest.approx([3, 2, 1.6 * 5 / 3, 1.6 * 10 / 3])
    evens = [line[0, 1] for line in panels["Revenue"].collections[0].get_segments()]
    assert evens == pytest.approx([5 / 3, 10 / 3])
    assert (heights["Loads per staff"], list(panels["Loads per staff"].lines)) == ([13, 0.5], [])
    assert "40.500 pupils" in figure.texts[0].get_text()
    assert figure.texts[1].get_text().startswith("Total load: 14.000.")
