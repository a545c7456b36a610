"""A bound that one job of a batch lends to another never exceeds the other's optimum."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from fairload import codec
from fairload.model import Attribute, Balance, Dataset, InputError, Problem, Share
from fairload.v1 import job_pb2 as pb
from fairload_server.shared_bounds import shared_bounds
from tests import brute_force

CHOICES = {
    "k": [2, 3, 1],
    "delta": [1, 0.5, 0.1],
    "shares": [
        (),
        (Share("kind", "a", 0, 1), Share("kind", "b", 0, 1)),
        (Share("kind", "a", 0.5, 1),),
    ],
    "balance": [(), *((Balance("size", part),) for part in (0.6, 0.3, 0.01, 0))],
    "connected": [False, True],
    "max_moves": [None, 1, 3, "20%", "60%"],
    "min_size": [None, 2],
    "max_size": [None, 3, 4],
    "max_distance": [None, 6],
    "keep": [(), (0,)],
    "speed": [None, 2],
    "objective": ["max", "total"],
}


def job_of(number, problem, value, bound, dataset="one"):
    by_total = problem.objective == "total"
    return pb.Job(
        id=str(number),
        state=pb.JOB_STATE_SUCCEEDED,
        spec={"problem": codec.encode_problem(problem), "dataset_id": dataset},
        progress={
            "max_load": value,
            "total_load": value,
            "total_bound" if by_total else "lower_bound": bound,
        },
    )


def data_of(random):
    return Dataset(
        distances=random.integers(0, 10, (5, 3)),
        attributes=[Attribute.from_values("kind", random.permutation(list("aaabb")))],
        neighbours=[[0, 1], [1, 2], [2, 3], [3, 4]],
        current=Attribute.from_values("today", random.integers(0, 3, 5)),
    )


@pytest.mark.parametrize("seed", range(6))
def test_no_shared_bound_exceeds_the_brute_force_optimum(seed):
    random = np.random.default_rng(seed)
    data, jobs, optima = data_of(random), [], []
    plain = {name: own[0] for name, own in CHOICES.items()}
    for name in random.choice(list(CHOICES), seed % 3):
        plain[name] = CHOICES[name][-1]
    singles = [{name: value} for name, own in CHOICES.items() for value in own]
    for one, k in itertools.product(singles, CHOICES["k"]):
        try:
            problem = Problem(data, **plain | {"k": k} | one)
        except InputError:
            continue
        if (optimum := brute_force.optimum(problem)) < math.inf:
            # Each job proves its optimum but has a poor answer, which then hides no wrong bound.
            jobs.append(job_of(len(jobs), problem, 1e9, optimum))
            optima.append(optimum)
    assert len(set(optima)) > 1
    assert shared_bounds(jobs) == {}, optima


@pytest.mark.parametrize(
    "rules",
    [
        [(2, 0.6), (1, 0.6)],  # a second cluster must open, at a site that is far from all
        [(2, 0.1), (2, 0)],  # as even as whole rows allow is less even than 10%
    ],
)
def test_a_balance_that_only_looks_looser_lends_no_bound(rules):
    data = Dataset(distances=[[0, 9]] * 5)
    problems = [
        Problem(data, k, balance=[Balance("size", part)], solvable=False) for k, part in rules
    ]
    optima = [min(brute_force.optimum(problem), 1e9) for problem in problems]
    assert optima[0] > optima[1]
    jobs = [job_of(at, problems[at], 1e9, optima[at]) for at in (0, 1)]
    assert shared_bounds(jobs) == {}


def test_a_bound_goes_only_to_stricter_rules_on_the_same_data():
    loose = Problem(data_of(np.random.default_rng(0)), 3, delta=1, max_moves=4, solvable=False)
    changes = [{"delta": 0.2}, {"k": 2}, {"max_moves": 3}, {"connected": True}, {"max_size": 4}]
    changes += [{"max_moves": None}, {"k": 4}, {"speed": 2}]
    others = [replace(loose, **one, solvable=False) for one in changes]
    jobs = [job_of(at, problem, 9, 1) for at, problem in enumerate(others)]
    jobs += [job_of("loose", loose, 6, 5), job_of("elsewhere", others[0], 9, 1, "other")]
    found = {name: bound.lower_bound for name, bound in shared_bounds(jobs).items()}
    assert found == dict.fromkeys("01234", 5)
    for job in jobs:
        job.spec.problem.MergeFromString(b"\xb8\x3e\x01")  # a rule of a later version
    assert shared_bounds(jobs) == {}
