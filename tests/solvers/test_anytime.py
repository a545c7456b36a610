import os
import signal
import threading

import numpy as np
import pytest

from fairload.model import NoAnswerError, Options, Phase, StopReason
from fairload.solvers import Control, Shard, solve
from fairload.solvers.auto.scheduler import Task, run_round
from fairload.solvers.deadline import Deadline
from fairload.solvers.milp import Program, Status
from fairload.solvers.run import Run
from fairload.solvers.threads import Threads
from tests import brute_force
from tests.solvers.examples import blobs, problem_of

FOR_EVER = Options(time_limit=1e6, threads=1)


@pytest.fixture(scope="module")
def problem():
    return problem_of(*blobs(400, features=6), k=5)


def searching(progress):
    return progress.phase is Phase.SEARCHING and progress.lower_bound > 0


def test_every_reported_answer_is_valid_and_no_worse_than_the_one_before(problem):
    reports = []
    solution = solve(problem, Options(threads=1), Control(reports.append))
    answers = [report.best for report in reports if report.best is not None]
    for answer in {id(answer.labels): answer for answer in answers}.values():
        brute_force.assert_valid(problem, answer)
    loads = [answer.max_load for answer in answers]
    bounds = [report.lower_bound for report in reports]
    assert loads == sorted(loads, reverse=True)
    assert bounds == sorted(bounds)
    assert 0 < solution.lower_bound <= solution.assignment_bound <= solution.max_load <= loads[-1]


def test_a_stop_returns_the_best_answer(problem):
    control = Control(lambda progress: searching(progress) and control.stop())
    solution = solve(problem, FOR_EVER, control)
    assert solution.stop_reason is StopReason.STOPPED
    assert solution.max_load <= solution.assignment_bound * 1.05


def test_ctrl_c_returns_the_best_answer(problem):
    pending = [signal.SIGINT]
    control = Control(
        lambda progress: searching(progress) and pending and os.kill(os.getpid(), pending.pop())
    )
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        solution = solve(problem, FOR_EVER, control)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert solution.stop_reason is StopReason.STOPPED
    brute_force.assert_valid(problem, solution)


def test_a_limit_too_short_for_any_search_still_gives_a_valid_answer(problem):
    solution = solve(problem, Options(time_limit=1e-9))
    assert solution.stop_reason is StopReason.TIME_LIMIT
    brute_force.assert_valid(problem, solution)


def test_running_out_of_time_is_not_called_infeasible():
    # Dealing the points out does not meet these bounds, so the first answer needs the MILP.
    kinds = np.repeat([0, 1], [5, 10])
    hard = problem_of(np.arange(15.0)[:, None], kinds, k=4, delta=0, max_size=6)
    brute_force.assert_valid(hard, solve(hard))
    with pytest.raises(NoAnswerError, match="in time, but one may exist"):
        solve(hard, Options(time_limit=1e-9))


@pytest.mark.parametrize(("size", "rules"), [(60, {}), (90, {"centers": "points"}), (9000, {})])
def test_the_same_seed_gives_the_same_answer_on_any_number_of_threads(size, rules):
    problem = problem_of(*blobs(size, features=5), k=3, **rules)
    one, other = (solve(problem, Options(seed=7, threads=threads)) for threads in (1, 3))
    assert np.array_equal(one.labels, other.labels)
    assert np.array_equal(one.centers, other.centers)
    assert one.lower_bound == other.lower_bound


def test_a_search_goes_on_from_an_earlier_answer(problem):
    earlier = solve(problem, Options(threads=1))
    resumed = solve(problem, Options(time_limit=1e-9), start=earlier, shard=Shard(1, 2))
    assert (resumed.max_load, resumed.lower_bound) == (earlier.max_load, earlier.lower_bound)


def test_an_error_in_the_progress_callback_reaches_the_caller(problem):
    with pytest.raises(ZeroDivisionError):
        solve(problem, FOR_EVER, Control(lambda _: 1 / 0))


def test_a_stop_reaches_into_a_running_milp():
    # A market split problem: six equations in fifty binary variables take a solver hours.
    random, program, deadline = np.random.default_rng(0), Program(), Deadline()
    matrix = random.integers(0, 100, (6, 50))
    halves = matrix.sum(axis=1) // 2
    chosen = program.add_variables(50, high=1, integer=True)
    program.add_terms(program.add_rows(6, halves, halves)[:, None], chosen, matrix)
    stopper = threading.Timer(0.1, deadline.halt.request)
    stopper.start()
    assert program.solve(deadline).status is Status.LIMIT
    stopper.join()


def test_a_long_step_of_one_task_does_not_hold_up_another(problem, monkeypatch):
    monkeypatch.setattr("fairload.solvers.auto.scheduler._SHORT_STEP", 60)
    begun, released = threading.Event(), threading.Event()

    def one_long_step():
        begun.set()
        yield released.wait(60)

    def short_steps():
        assert begun.wait(60)
        yield from [None] * 100
        released.set()

    run = Run(problem, Options(time_limit=600))
    tasks = [Task(one_long_step(), 1.0, 0), Task(short_steps(), 1.0, 0)]
    with Threads(2) as threads:
        assert run_round(run, threads, tasks, 0.0) == [True]
