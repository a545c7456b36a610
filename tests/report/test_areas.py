"""Pictures of areas, and the colors of neighbours."""

import itertools

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection

from fairload.files.table import Geometry
from fairload.model import Attribute, Dataset, Problem, verify
from fairload.report.plot import figure_of
from fairload.report.plot.colors import colors_for
from fairload.report.today import changes_of

PLACES = np.column_stack(np.divmod(np.arange(144.0), 12))
LABELS = (PLACES[:, 0] // 2 * 6 + PLACES[:, 1] // 2).astype(np.int32)  # 36 blocks of four
SIDES = [
    (one, other)
    for one, other in itertools.combinations(range(144), 2)
    if np.abs(PLACES[one] - PLACES[other]).sum() == 1 and LABELS[one] != LABELS[other]
]


def picture(geometry=None):
    """The row at (1, 1) has changed its cluster."""
    today = Attribute.from_values("today", np.where(np.arange(144) == 13, 1, LABELS))
    data = Dataset(PLACES, feature_names=("x", "y"), current=today)
    problem = Problem(data, 36, centers="points")
    solution = verify(problem, problem.centers_at(np.unique(LABELS, return_index=True)[1]), LABELS)
    return figure_of(problem, solution, geometry, changes_of(problem, solution))


def test_areas_are_filled_neighbours_differ_and_a_move_is_hatched():
    cells = shapely.box(*(PLACES - 0.5).T, *(PLACES + 0.5).T)
    cells[143] = cells[143].difference(shapely.Point(11, 11).buffer(0.15))
    figure = picture(Geometry(cells, None, "test", plane=("x", "y")))
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]

    def colors_near(place, panel=1):
        x, y = figure.axes[panel].transData.transform(place).astype(int)
        return set(map(tuple, pixels[y - 2 : y + 3, x - 2 : x + 3].reshape(-1, 4)))

    found = [colors_near(place + 0.33) for place in PLACES]
    assert [row for row, colors in enumerate(found) if len(colors) > 1] == [13]
    assert all(found[one] != found[other] for one, other in SIDES)
    today = [colors_near(place + 0.33, panel=0) for place in PLACES]
    assert today == [*found[:13], found[2], *found[14:]]
    assert colors_near((11, 11)) == {(255,) * 4} != found[143]


def test_neighbouring_points_differ_and_a_move_is_ringed():
    marks, rings = picture().axes[0].findobj(PathCollection)[:2]
    color_at = dict(
        zip(map(tuple, marks.get_offsets()), map(tuple, marks.get_facecolors()), strict=True)
    )
    assert all(color_at[*PLACES[one]] != color_at[*PLACES[other]] for one, other in SIDES)
    assert rings.get_offsets().tolist() == [[1, 1]]


@pytest.mark.parametrize(("count", "density"), [(3, 1), (15, 0), (90, 1), (600, 0.05)])
def test_no_two_neighbours_share_a_color_as_it_is_saved(count, density):
    pairs = np.argwhere(np.triu(np.random.default_rng(0).random((count, count)) < density, 1))
    colors = np.round(255 * colors_for(count, pairs))
    assert (colors[pairs[:, 0]] != colors[pairs[:, 1]]).any(axis=1).all()
    assert len(np.unique(colors, axis=0)) >= min(count, 20)
