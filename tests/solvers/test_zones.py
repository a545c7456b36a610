"""Connected clusters and re-planning at sizes where the search works on coarse graphs too."""

from dataclasses import replace

import numpy as np
import pytest

import fairload
from fairload.model import (
    Attribute,
    Balance,
    Dataset,
    InfeasibleError,
    InputError,
    NoAnswerError,
    Options,
    Problem,
    StopReason,
)
from fairload.solvers import Control, solve
from fairload.solvers.clock import stopped_clock
from fairload.solvers.deadline import Deadline
from fairload.solvers.run import Shard
from fairload.solvers.zones.annealing import Cycle, Schedule
from fairload.solvers.zones.local_search import LEAST_MAX
from fairload.solvers.zones.plans import Planner
from fairload.solvers.zones.starts import Starts
from tests import brute_force

WIDTH = 18
QUICK = Options(threads=1, epsilon=0.02)
CELLS = np.arange(WIDTH**2).reshape(WIDTH, WIDTH)
PLACES = np.column_stack(np.divmod(CELLS.ravel(), WIDTH)).astype(float)
PEOPLE = np.random.default_rng(0).integers(0, 20, WIDTH**2) * (1 + (PLACES[:, 0] < 5))
SITES = np.array([[3, 3], [3, 14], [14, 3], [14, 14], [9, 9], [0, 9], [9, 0]]) + 0.25
NAMES = list("abcdefg")
STRIPES = np.array(NAMES)[(PLACES[:, 1] * 4 // WIDTH).astype(int)]
QUARTERS = np.array(NAMES)[(PLACES // 9 @ [2, 1]).astype(int)]


def grid(space="free", current=None, locks=None, **more):
    """Square blocks, which are neighbours where they share a side."""
    sides = [np.stack([cells[:-1], cells[1:]], -1).reshape(-1, 2) for cells in (CELLS, CELLS.T)]
    data = {"points": PLACES, "weights": PEOPLE, "sizes": PEOPLE, "neighbours": np.vstack(sides)}
    if space != "free":
        data |= {"candidates": SITES, "candidate_names": NAMES}
    if space == "matrix":
        distances = np.abs(PLACES[:, None] - SITES).sum(axis=2)
        distances[distances > 19] = np.inf
        data |= {"points": None, "candidates": None, "distances": distances}
    for name, column in (("current", current), ("locks", locks)):
        data[name] = None if column is None else Attribute.from_values(name, column)
    return Dataset(**data | more)


def locked(**cells):
    column = np.full(WIDTH**2, "")
    for name, own in cells.items():
        column[own] = name
    return column


def solved(problem, options=QUICK, **more):
    solution = solve(problem, options, **more)
    brute_force.assert_valid(problem, solution)
    return solution


EVEN = (Balance("size", 0.03),)
YOUNG = {"young": PEOPLE * np.where(PLACES[:, 1] < 9, 0.5, 0.25)}
CASES = {
    "balance": lambda: Problem(grid(), 5, balance=EVEN),
    "shares": lambda: Problem(grid(counts=YOUNG), 3, delta=0.15),
    "points": lambda: Problem(grid(), 4, centers="points", metric="manhattan", keep=(0,)),
    "capacity": lambda: Problem(grid("sites", capacities=[1100] * 4 + [300] * 3), 4),
    "staff": lambda: Problem(grid("sites", staff=[2, 2, 1, 1, 1, 3, 1]), 4, balance=EVEN),
    "matrix": lambda: Problem(grid("matrix"), 4, objective="total", max_size=1100),
    "reach": lambda: Problem(grid(), 4, max_distance=7, service=1, speed=2),
    "globe": lambda: Problem(grid(), 4, metric="haversine", keep=(100,)),
    "far locks": lambda: Problem(grid(locks=locked(a=[0, 17], b=[45, 300])), 4),
}


@pytest.mark.parametrize("case", CASES)
def test_connected_clusters_are_valid_and_nearly_as_good_as_loose_ones(case):
    loose = CASES[case]()
    solution = solved(replace(loose, connected=True))
    assert solution.value <= 1.12 * solve(loose, QUICK).value


def test_no_point_of_a_connected_plan_could_go_to_a_nearer_center():
    problem = Problem(grid("sites", capacities=[1100] * 7), 4, connected=True)
    brute_force.assert_tidy(problem, solved(problem))


@pytest.mark.parametrize("connected", [False, True])
@pytest.mark.parametrize("space", ["free", "sites"])
def test_each_further_move_buys_a_lower_load_and_none_buys_todays(space, connected):
    today = STRIPES if space == "free" else QUARTERS
    problem = Problem(grid(space, today), 4, connected=connected)
    loads = [solved(replace(problem, max_moves=limit)).max_load for limit in (0, 100, "15%")]
    sites = {"candidates": SITES[:4]} if space == "sites" else {}
    scored = fairload.evaluate(PLACES, today, weight=PEOPLE, **sites)
    assert loads[0] == pytest.approx(scored.max_load)
    assert loads[0] > loads[1] > loads[2]


@pytest.mark.parametrize(("k", "names"), [(5, {*"abcd", "new 1"}), (3, {*"abcd"})])
def test_names_carry_on_when_k_changes(k, names):
    solution = solved(Problem(grid(current=QUARTERS), k, connected=True, max_moves="35%"))
    assert len(solution.names) == k
    assert set(solution.names) <= names


@pytest.mark.parametrize("objective", ["max", "total"])
def test_an_answer_given_as_todays_plan_comes_back_nearly_unchanged(objective):
    first = solved(Problem(grid(), 4, objective=objective), Options(seed=1))
    again = solved(Problem(grid(current=first.labels), 4, objective=objective))
    assert again.value <= first.value * (1 + 1e-9)
    assert again.moved <= 0.01 * PEOPLE.sum()


def test_a_plan_in_pieces_and_with_new_rows_is_mended():
    today = QUARTERS.copy()
    today[[20, 40]], today[100:110] = "d", ""
    strays = PEOPLE[[20, 40]].sum()
    solution = solved(Problem(grid("sites", today), 4, connected=True, max_moves=strays))
    assert solution.moved == strays > 0


@pytest.mark.parametrize(("space", "error"), [("sites", InfeasibleError), ("free", NoAnswerError)])
def test_too_few_moves_are_answered_with_a_number_that_works(space, error):
    problem = Problem(grid(space, QUARTERS), 4, max_size=1100, connected=True, max_moves=10)
    with pytest.raises(error, match="max_moves") as raised:
        solve(problem, QUICK)
    needed = int(str(raised.value).split("by moving ")[1].split(",")[0])
    excess = sum(max(PEOPLE[name == QUARTERS].sum() - 1100, 0) for name in "abcd")
    assert 10 < excess <= needed <= 1.1 * excess
    assert solved(replace(problem, max_moves=needed)).moved <= needed


def test_a_seed_gives_the_same_plan_on_any_number_of_threads_and_shards_differ():
    problem = Problem(grid(), 6, balance=EVEN, connected=True)
    one, two = (solve(problem, replace(QUICK, threads=count)) for count in (1, 2))
    assert (one.labels == two.labels).all()
    assert (solve(problem, QUICK, shard=Shard(1, 2)).labels != one.labels).any()


def test_a_search_streams_its_plans_stops_on_request_and_resumes():
    problem, seen = Problem(grid(), 6, balance=EVEN, connected=True), []

    def stop_at_first(progress):
        if progress.best is not None:
            seen.append(progress.best)
            control.stop()

    control = Control(stop_at_first)
    stopped = solved(problem, Options(time_limit=600), control=control)
    brute_force.assert_valid(problem, seen[0])
    assert stopped.stop_reason is StopReason.STOPPED
    assert solved(problem, start=stopped).max_load <= stopped.max_load <= seen[0].max_load


def test_a_cycle_does_not_hurry_while_the_clock_stands_still():
    """The first cycle is where its kernels may have to be compiled."""
    planner, random = Planner(Problem(grid(), 4, connected=True).model), np.random.default_rng(0)
    cycle = Cycle(planner, Starts(planner, random).fresh(4), LEAST_MAX, random)
    with stopped_clock():
        list(cycle.run(Schedule(heat=1.0, sweeps=25), Deadline.after(1e-6)))
    assert cycle.visits >= 25 * WIDTH**2


def test_exact_proves_a_connected_optimum_above_the_loose_one():
    """Two sites on a ring of blocks, whose order on the ring is not that of their distances."""
    order = np.random.default_rng(3).permutation(20)
    ring = np.column_stack([order, np.roll(order, 1)])
    data = Dataset(np.arange(20.0)[:, None], [[2], [17]], neighbours=ring)
    solution = solved(Problem(data, 2, connected=True), Options("exact"))
    trips = np.abs(order[:, None] - [2, 17])
    arcs = [np.roll(trips, start, 0) for start in range(20)]
    least = min(max(arc[:end, 0].sum(), arc[end:, 1].sum()) for arc in arcs for end in range(21))
    assert solution.stop_reason is StopReason.PROVEN
    assert solution.max_load == least > solve(Problem(data, 2)).max_load


@pytest.mark.parametrize(
    ("data", "rules", "name"),
    [
        ({}, {"connected": True}, "connected"),
        ({"current": STRIPES}, {}, "current"),
        ({"locks": locked(a=[0])}, {}, "lock"),
    ],
)
def test_fpt_refuses_each_rule_by_name(data, rules, name):
    with pytest.raises(InputError, match=f"cannot take {name}"):
        solve(Problem(grid(**data, sizes=None), 4, **rules), Options("fpt"))
