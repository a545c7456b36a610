import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from fairload.model import Attribute, Balance, Centers, Dataset, Options, Problem, StopReason
from fairload.solvers import Control, prices, solve
from fairload.solvers.auto import sparse
from fairload.solvers.auto.sparse import bound, stages
from fairload.solvers.auto.sparse.cells import split_cells
from fairload.solvers.auto.sparse.instance import Instance
from fairload.solvers.auto.sparse.search import SparseSearch
from fairload.solvers.auto.sparse.start import first_clustering
from fairload.solvers.deadline import NEVER
from fairload.solvers.pace import warn_if_still_gaining
from fairload.solvers.run import Run
from fairload.solvers.tidy import tidy_labels
from tests import brute_force

SIZE, K = 2000, 40


def towns(size=SIZE, features=2, count=25, seed=0):
    """Unequal towns, each of which leans towards one of two groups."""
    random = np.random.default_rng(seed)
    town = random.choice(count, size, p=random.dirichlet([1] * count))
    points = random.random((count, features))[town] * 60 + random.normal(size=(size, features))
    return points, random.random(size) < random.beta(6, 6, count)[town]


def problem_with(name, size=SIZE, k=K):
    random, (points, kinds) = np.random.default_rng(1), towns(size)
    sites = points[random.permutation(size)[: 5 * k]] + 0.1
    sizes = random.integers(1, 9, size).astype(float)
    distances = cdist(points, sites)
    few_pairs = np.where(distances < np.sort(distances)[:, [2 * k]], distances, np.inf)
    staff = random.integers(1, 4, len(sites)).astype(float)
    data, rules = {
        "shares": ({}, {}),
        "no rules": ({"attributes": ()}, {}),
        "equal sizes": ({"attributes": ()}, {"min_size": size // k, "max_size": size // k}),
        "equal and fair": ({}, {"min_size": size // k, "max_size": size // k}),
        "least size": ({}, {"min_size": size // k * 3 // 4}),
        "scarce group": ({"attributes": (Attribute.from_values("kind", sizes + kinds > 8),)}, {}),
        "counts": (
            {
                "sizes": sizes,
                "counts": {"a": random.binomial(sizes.astype(int), 0.2 + 0.3 * kinds)},
                "attributes": (),
            },
            {},
        ),
        "balance": ({"quantities": {"sales": sizes}}, {"balance": (Balance("sales"),)}),
        "capacities": ({"candidates": sites, "capacities": staff * size / k * 0.6}, {}),
        "staff": ({"candidates": sites, "staff": staff}, {"service": 0.5, "speed": 2.0}),
        "staff and balance": (
            {"candidates": sites, "staff": staff},
            {"balance": (Balance("size"),)},
        ),
        "weights": ({"weights": sizes - 1}, {"metric": "manhattan"}),
        "sphere": ({}, {"metric": "haversine", "max_distance": 2500.0}),
        "reach": ({"attributes": ()}, {"max_distance": 7.0}),
        "total": ({}, {"objective": "total"}),
        "keep": ({"candidates": sites}, {"keep": (0, 1, 2)}),
        "keep among free": ({"candidates": sites}, {"keep": (0, 1, 2), "centers": "free"}),
        "at points": ({}, {"centers": "points"}),
        "few pairs": ({"points": None, "distances": few_pairs}, {}),
        "features": ({"points": towns(size, 100)[0]}, {}),
        "equal points": ({"points": np.round(points / 30)}, {}),
    }[name]
    given = {"points": points, "attributes": (Attribute.from_values("kind", kinds),)} | data
    return Problem(Dataset(**given), k, **rules)


NAMES = [
    *("shares", "no rules", "equal sizes", "equal and fair", "least size", "scarce group"),
    *("counts", "balance", "capacities", "staff", "staff and balance", "weights", "sphere"),
    *("reach", "total", "keep", "keep among free", "at points", "few pairs", "features"),
    "equal points",
]


def searched(problem, cycles=2):
    """The sparse search alone, with no other to fall back on."""
    run = Run(problem, Options(threads=1))
    for _ in SparseSearch(run, None, NEVER).steps(cycles):
        pass
    return run


@pytest.mark.parametrize("name", NAMES)
def test_the_sparse_search_meets_every_kind_of_rule_with_even_loads(name):
    problem = problem_with(name)
    assert sparse.suits(problem.model)
    run = searched(problem)
    brute_force.assert_valid(problem, run.best)
    even = max(run.best.loads.mean(), run.assignment_bound)  # a balance keeps loads uneven
    assert name.startswith(("total", "equal")) or run.best.max_load <= 1.6 * even


def relaxed_optimum(problem, centers):
    """The least value if points may be split and centers closed, by SciPy's LP solver."""
    costs, quotas = problem.costs_to(centers), problem.quotas
    (size, k), allowed = costs.shape, np.isfinite(costs).ravel()
    loads = np.kron(np.ones(size), np.eye(k)) * np.where(allowed, costs.ravel(), 0)
    loads = loads.sum(axis=0, keepdims=True) if problem.objective == "total" else loads
    rules = np.kron(-quotas.coefficients_of(np.arange(size)).T, np.eye(k))
    return linprog(
        np.append(np.zeros(costs.size), 1),
        np.block([[loads, -np.ones((len(loads), 1))], [rules, np.zeros((len(rules), 1))]]),
        np.append(np.zeros(len(loads)), -problem.model.floors_for(centers).ravel()),
        np.column_stack([np.kron(np.eye(size), np.ones(k)), np.zeros(size)]),
        np.ones(size),
        [(0, None if fits else 0) for fits in [*allowed, True]],
    ).fun


@pytest.mark.parametrize("most_exact", [0, 10**9])
@pytest.mark.parametrize("name", ["shares", "equal sizes", "counts", "staff", "sphere", "total"])
def test_the_assignment_bound_never_exceeds_the_relaxed_optimum(name, most_exact, monkeypatch):
    monkeypatch.setattr(bound, "_MOST_EXACT_PAIRS", most_exact)
    problem = problem_with(name, 320, 16)
    run = searched(problem)
    dearest = problem.costs_to(run.best.chosen).min(axis=1).max()
    optimum = max(relaxed_optimum(problem, run.best.chosen), dearest)
    assert 0.8 * optimum <= run.assignment_bound <= optimum * (1 + 1e-7)


@pytest.mark.parametrize("name", ["shares", "capacities", "staff", "reach", "few pairs"])
def test_the_sums_are_still_true_after_trials_were_kept_and_undone(name):
    problem = problem_with(name)
    instance, random = Instance(problem.model), np.random.default_rng(0)
    points = instance.points(np.arange(SIZE))
    clustering = first_clustering(instance, points, None, random, NEVER)
    for _ in stages.explore(clustering, 5, NEVER):
        pass
    centers, labels, quotas = clustering.centers, clustering.labels, problem.quotas
    slacks = quotas.matrix @ quotas.totals(labels, K) - problem.model.floors_for(centers)
    scaled = (slacks / quotas.scales[:, None])[instance.rules]
    assert clustering.rules[:, 0] == pytest.approx(scaled.T, abs=0.01)
    loads = problem.model.costs.loads(centers, labels)
    reached = np.isfinite(loads)
    assert clustering.loads[reached] * instance.unit == pytest.approx(loads[reached], rel=1e-5)


def test_each_town_gets_centers_in_proportion_to_its_load():
    """Towns of 1 to 8 equal rings lie far apart. The best answer has a center in each ring."""
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    middles = [(1000 * town, 10 * place) for town in range(1, 9) for place in range(town)]
    problem = Problem(Dataset(np.vstack([ring + middle for middle in middles])), len(middles))
    assert searched(problem).best.max_load == pytest.approx(60, rel=1e-3)


def test_prices_from_short_lists_give_nearly_fair_clusters(monkeypatch):
    monkeypatch.setattr(prices, "_MANY_CENTERS", 0)
    monkeypatch.setattr(prices, "_MANY_PAIRS", 0)
    problem = problem_with("shares")
    best, quotas = searched(problem, 1).best, problem.quotas
    learned = prices.learn_prices(problem.model, best.chosen, best.labels)
    costs = problem.costs_to(best.chosen)
    priced = costs * learned.weights + learned.offsets[quotas.class_of]
    nearest, cheapest = (
        quotas.shortfalls(quotas.totals(table.argmin(axis=1), len(best.loads))).sum()
        for table in (costs, priced)
    )
    assert cheapest < 0.5 * nearest


def test_cells_never_mix_classes_and_equal_points_are_split_too():
    classes = np.arange(600) % 3
    cells = split_cells(np.zeros((600, 2)), np.ones(600), classes, 48, 1.0, NEVER)
    assert cells.max() == 47
    assert len(np.unique(cells * 3 + classes)) == 48
    assert np.bincount(cells).max() <= 25


def test_a_seed_gives_the_same_tidy_answer_on_any_number_of_threads():
    problem = problem_with("shares", k=20)
    one, two = (solve(problem, Options(seed=3, threads=threads)) for threads in (1, 2))
    assert np.array_equal(one.labels, two.labels)
    assert (one.assignment_bound, one.lower_bound) == (two.assignment_bound, two.lower_bound)
    brute_force.assert_valid(problem, one)


@pytest.mark.parametrize("name", ["shares", "keep", "few pairs"])
def test_a_stopped_search_goes_on_from_its_answer(name):
    problem = problem_with(name)

    def stop_at_own_answer(progress):
        if progress.best is not None and progress.best.assignment_bound > progress.lower_bound:
            control.stop()

    control = Control(stop_at_own_answer)
    first = solve(problem, Options(time_limit=100), control)
    assert first.stop_reason is StopReason.STOPPED
    run = Run(problem, Options(threads=1))
    for _ in SparseSearch(run, first, NEVER).steps(2):
        pass
    assert run.best.max_load < 1.1 * first.max_load


@pytest.mark.parametrize(("halfway", "warned"), [(1.01, False), (1.2, True), (None, True)])
def test_a_time_limit_is_reported_if_the_second_half_gained_much(halfway, warned):
    run = searched(problem_with("no rules"), 1)
    run.options, value = Options(time_limit=10), run.best_value
    run.history = [*([(4.0, halfway * value)] if halfway else []), (9.0, value)]
    warn_if_still_gaining(run)
    warnings = run.solution(StopReason.TIME_LIMIT).warnings
    assert any("allow more time" in one for one in warnings) == warned


def test_a_time_limit_before_any_search_is_reported():
    solution = solve(problem_with("shares"), Options(time_limit=1e-6))
    assert any("allow more time" in warning for warning in solution.warnings)


@pytest.mark.parametrize("seed", range(3))
def test_ruling_out_swaps_by_class_leaves_a_tidy_answer(seed):
    points, _ = towns(160, count=4, seed=seed)
    kinds = points[:, 0] > np.median(points[:, 0])
    problem = Problem(Dataset(points, attributes=(Attribute.from_values("kind", kinds),)), 3)
    run, centers = Run(problem, Options()), Centers(points[:3])
    dealt = np.argsort(np.argsort(kinds, kind="stable")).astype(np.int32) % 3
    labels = tidy_labels(problem.model, centers, dealt, run.verified(centers, dealt).max_load)
    brute_force.assert_tidy(problem, run.verified(centers, labels))


def test_tidying_that_runs_out_of_time_says_so_and_leaves_a_valid_answer(monkeypatch):
    for name in ("_TIDYING_PART", "_TIDYING_SECONDS"):
        monkeypatch.setattr(f"fairload.solvers.final_answer.{name}", 0.0)
    problem = problem_with("shares", 200, 4)
    solution = solve(problem, Options(time_limit=0.1))
    brute_force.assert_valid(problem, solution)
    assert any("moved to nearer centers" in warning for warning in solution.warnings)


def test_large_clusters_get_a_close_bound_from_the_searchs_own_prices(monkeypatch):
    monkeypatch.setattr("fairload.solvers.short_ascent.STEPS", 0)
    run = Run(problem_with("shares", 6000, 12), Options())
    list(SparseSearch(run, None, NEVER).steps(1))
    afresh = max(bound.assignment_bounds(run.model, run.best, run.best.labels, NEVER))
    assert afresh < 0.9 * run.best_value < run.assignment_bound
