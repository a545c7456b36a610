"""A linear rule that no solver has heard of is met, and no bound misreads it."""

import itertools
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from fairload import solvers
from fairload.model import InfeasibleError, InputError, Options, Problem
from fairload.model.amounts import Amounts
from fairload.model.rules import Rule, RuleKind
from fairload.solvers import auto, solve
from fairload.solvers.run import Run
from tests import brute_force
from tests.solvers.examples import blobs, problem_of
from tests.strategies import problem_arguments


@dataclass(frozen=True, eq=False)
class WithRule(Problem):
    """Each open cluster's sum of `gains` less `losses` must reach its site's floor."""

    gains: np.ndarray = None
    losses: np.ndarray = None
    floors: np.ndarray = None

    def __post_init__(self, solvable):
        super().__post_init__(solvable)
        amounts = Amounts.of({"gains": self.gains, "losses": self.losses}, self.size)
        quotas = replace(self.quotas, amounts=amounts)
        own = self.floors if len(set(self.floors)) > 1 else None
        net = quotas.quantity("gains") - quotas.quantity("losses")
        rule = Rule(RuleKind.OTHER, "net", "net", net, self.floors.min(), own)
        model = replace(self.model, quotas=replace(quotas, other_rules=(rule,)))
        object.__setattr__(self, "model", model)


@st.composite
def problems_with_a_rule(draw):
    seed = draw(st.integers(0, 2**32))
    space = draw(st.sampled_from(["points", "candidates", "matrix"]))
    features = draw(st.sets(st.sampled_from(["weights", "max_size"])))
    data, rules = problem_arguments(seed, space, features, size=5)
    random, sites = np.random.default_rng(seed), data.candidate_count or data.size
    gains, losses = random.integers(0, 9, (2, 5)) * random.choice([0, 0.25, 1], (2, 1))
    floors = np.resize(random.integers(-12, 6, random.choice([1, sites])), sites).astype(float)
    try:
        return WithRule(data, **rules, gains=gains, losses=losses, floors=floors)
    except InfeasibleError:
        reject()


def least_load(problem):
    costs, clusters = brute_force.site_costs(problem), brute_force.valid_clusters(problem)
    least = math.inf
    for labels in map(np.array, itertools.product(range(costs.shape[1]), repeat=problem.size)):
        used = set(labels)
        if len(used) <= problem.k and all(
            (labels == site) @ (1 << np.arange(problem.size)) in clusters
            and (labels == site) @ (problem.gains - problem.losses) >= problem.floors[site]
            for site in used
        ):
            least = min(least, np.bincount(labels, costs[np.arange(problem.size), labels]).max())
    return least


@settings(max_examples=settings().max_examples // 2)
@given(problems_with_a_rule())
def test_exact_and_auto_agree_with_brute_force(problem):
    least, run = least_load(problem), Run(problem, Options(threads=1))
    if least == math.inf:
        with pytest.raises(InfeasibleError):
            solve(problem, Options("exact"))
        return
    solution = solve(problem, Options("exact"))
    assert solution.lower_bound - 1e-9 <= least == pytest.approx(solution.max_load, rel=2e-6)
    auto.quick_search(run)
    assert run.lower_bound - 1e-9 <= least <= run.best.max_load + 1e-9


def large_problem():
    points, kinds = blobs(20_000)
    plain, random = problem_of(points, kinds, 5), np.random.default_rng(0)
    gains = random.exponential(1, 20_000)
    losses = random.exponential(0.8, 20_000) * (points[:, 0] > 0)
    floors = np.array([0.19 * (gains - losses).sum()])
    return WithRule(plain.data, 5, gains=gains, losses=losses, floors=floors)


def test_free_centers_meet_the_rule_close_to_their_assignment_bound():
    problem = large_problem()
    solution = solve(problem, Options(threads=1))
    assert np.bincount(solution.labels, problem.gains - problem.losses).min() >= problem.floors[0]
    assert solution.max_load <= 1.01 * solution.assignment_bound


def test_fpt_refuses_the_rule_by_name():
    with pytest.raises(InputError, match="'fpt' cannot take net"):
        solve(large_problem(), Options("fpt"))


def test_no_solver_reads_the_problem_or_names_a_metric():
    folder = Path(solvers.__file__).parent
    entries = {folder / "supervise.py", folder / "run.py"}
    pattern = re.compile(r"problem\.(?!model\b)[a-z]|\bMetric\b")
    others = set(folder.rglob("*.py")) - entries
    assert [path.name for path in others if pattern.search(path.read_text())] == []
