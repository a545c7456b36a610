import numpy as np
import pytest
from scipy.spatial.distance import cdist

from fairload.model import Centers, Dataset, Options, Problem
from fairload.model.medians import weiszfeld
from fairload.solvers import solve
from fairload.solvers.auto.context import SearchContext
from fairload.solvers.auto.embedding import Embedding
from fairload.solvers.auto.flats import main_flat
from fairload.solvers.auto.free import FreeSearch
from fairload.solvers.auto.sparse.instance import Instance
from fairload.solvers.auto.sparse.search import SparseSearch
from fairload.solvers.deadline import NEVER
from fairload.solvers.kernels.sparse_state import SPREAD
from fairload.solvers.run import Run
from fairload.solvers.scaled_costs import ScaledCosts
from fairload.solvers.threads import ONE_THREAD
from tests import brute_force
from tests.solvers.examples import problem_of


def lumps(size, count, width=80):
    random = np.random.default_rng(0)
    homes = np.arange(size) % count
    return random.normal(1000, 3, (count, width))[homes] + random.normal(size=(size, width)), homes


def test_distances_to_a_center_in_the_flat_are_those_in_full_space():
    points = lumps(300, 30)[0]
    model = Problem(Dataset(points), 12).model
    instance, scaled = Instance(model), ScaledCosts(model)
    items, embedding = instance.points(np.arange(300)), Embedding(scaled).narrowed()
    assert items.places.shape == (300, 24)
    centers = model.costs.geometry.coordinates(instance.unscaled(items.places[:12]))
    squares = cdist(items.places, items.places[:12], "sqeuclidean") + items.terms[:, [SPREAD]]
    assert np.allclose(np.sqrt(squares) * instance.length, cdist(points, centers))

    places = embedding.embed(points)
    positions = embedding.project(places[:12])
    assert places.shape == (300, 25)
    expected = cdist(points, embedding.coordinates(positions))
    assert np.allclose(cdist(places, positions) * scaled.unit, expected)


@pytest.mark.parametrize(
    "rules", [{"centers": "points"}, {"keep": (0,)}, {"metric": "manhattan"}, {"max_distance": 30}]
)
def test_there_is_no_flat_where_it_would_bend_a_distance_or_keep_a_center_from_its_place(rules):
    assert main_flat(Problem(Dataset(lumps(100, 4)[0]), 4, **rules).model, 1.0) is None


def test_the_answer_is_as_good_as_the_medians_of_the_true_lumps():
    points, homes = lumps(6000, 12)
    problem = Problem(Dataset(points), 12)
    steps = weiszfeld(points, np.ones(len(points)), homes, 12)
    medians = [next(steps) for _ in range(5)][-1].places
    assert np.allclose(medians, [points[homes == i].mean(axis=0) for i in range(12)], atol=0.05)
    solution = solve(problem, Options(epsilon=0.3, threads=1))
    brute_force.assert_valid(problem, solution)
    assert solution.max_load <= 1.001 * problem.model.costs.loads(Centers(medians), homes).max()


def test_a_search_from_given_centers_does_not_underrate_their_load():
    """Towns are tiny and far apart, so fresh prices are far below what the shares cost."""
    random = np.random.default_rng(7)
    homes = random.choice(24, 1000, p=random.dirichlet([0.5] * 24))
    points = random.random((24, 30))[homes] * 1000 + random.normal(size=(1000, 30))
    kinds = random.random(1000) < random.beta(4, 4, 24)[homes]
    run = Run(problem_of(points, kinds, 16), Options(threads=1))
    list(SparseSearch(run, None, NEVER, bounding=False).steps(1))
    context = SearchContext(run, ONE_THREAD)
    search = FreeSearch(context, Embedding(context.scaled), 0)
    layout = next(search.steps(run.best.chosen, ONE_THREAD))
    assert layout.value * context.scaled.unit > 0.7 * run.best_value
