"""Runs a method in a thread of its own, so that progress, stopping and Ctrl-C never wait for it."""

import importlib
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace

from fairload.model import (
    Method,
    NoAnswerError,
    Options,
    Phase,
    Problem,
    Progress,
    Solution,
    StopReason,
)
from fairload.model.advice import advise
from fairload.model.compiled import Model
from fairload.solvers.kernels import when_compiling
from fairload.solvers.kernels.loading import compile_usual_kernels, load_kernels
from fairload.solvers.pace import warn_if_still_gaining
from fairload.solvers.run import Control, Run, Shard
from fairload.solvers.today import todays_answer

Step = Callable[[Run], None]

_TINY = 12  # points and sites
_SMALL_POINTS, _SMALL_PAIRS = 60, 1000  # up to here, a proof of the optimum is often cheap
_REPORT_SECONDS = 0.25
_GRACE_SECONDS = 1.0  # for a method to wind up, before its best answer is returned without it


def solve(
    problem: Problem,
    options: Options | None = None,
    control: Control | None = None,
    *,
    start: Solution | None = None,
    shard: Shard | None = None,
) -> Solution:
    """The best verified answer that the method finds.

    Ctrl-C stops the search like `control.stop()`.

    `start` is an earlier answer to the same problem, from which the search goes on. Raises
    InfeasibleError when it is proven that there is no answer, and NoAnswerError when the search
    ends without one.
    """
    options, control = options or Options(), control or Control()
    options.check_fit(problem)
    report = control.on_progress or (lambda _: None)
    starting = Progress(Phase.STARTING, 0, 0, None)
    with when_compiling(lambda done: report(_compiling(done, starting))):
        tiny = options.method is Method.AUTO and _is_tiny(problem.model)
        search, last_step = _load(Method.EXACT if tiny else options.method, problem.model)
        compile_usual_kernels()
    run = Run(problem, options, control, shard)
    for warning in filter(None, [*advise(problem), *problem.model.notes, problem.openings.cause]):
        run.warn(warning)
    if (today := todays_answer(problem)) is not None:
        run.start_from_today(*today)
    if start is not None:
        own_bound = 0.0 if problem.model.ranking.by_total else start.assignment_bound
        run.offer(start.chosen, start.labels, own_bound)
        run.raise_lower_bound(start.value_bound)
    _watch(search, run, control, report, _GRACE_SECONDS)
    reason = _stop_reason(run)
    if run.best is not None and last_step is not None:
        run.close()
        if reason is StopReason.TIME_LIMIT:
            warn_if_still_gaining(run)
        _watch(last_step, run, control, report, math.inf)
        reason = StopReason.PROVEN if run.proven else reason
    solution = run.solution(reason)
    if solution is None:
        raise NoAnswerError(_why_no_answer(run, reason))
    return solution


def warm_up(method: Method = Method.AUTO) -> None:
    """Load a method and all kernels, compiling them if need be.

    It starts no thread, so a fork may follow.
    """
    _load(method)
    load_kernels(compile_all=True)


def warm_up_briefly() -> None:
    """Like `warm_up`, but it compiles only what nearly every search needs."""
    _load(Method.AUTO)
    load_kernels(compile_all=False)


def _compiling(done: float, progress: Progress) -> Progress:
    return replace(progress, phase=Phase.COMPILING, compiled=done) if done < 1 else progress


def _is_tiny(model: Model) -> bool:
    """Whether proving the optimum takes less time than searching for it."""
    return model.listed and max(model.size, model.site_count) <= _TINY


def _is_small(model: Model) -> bool:
    pairs = model.size * model.site_count
    return model.listed and model.size <= _SMALL_POINTS and pairs <= _SMALL_PAIRS


def _load(method: Method, model: Model | None = None) -> tuple[Step, Step | None]:
    """The method's search, and what tidies its answer. `fpt` returns what the paper's steps give.

    Imports take time, so only the method in use is imported.
    """
    name = "zones" if method is Method.AUTO and model is not None and model.zone_rules else method
    search: Step = importlib.import_module(f"fairload.solvers.{name}").search
    if method is Method.FPT:
        return search, None
    if method is Method.AUTO and model is not None and _is_small(model):
        search = importlib.import_module("fairload.solvers.exact").search_briefly
    from fairload.solvers.final_answer import tidy_best

    return search, tidy_best


def _watch(
    search: Step, run: Run, control: Control, report: Callable[[Progress], None], grace: float
) -> None:
    outcome: Future[None] = Future()
    compiled = [1.0]

    def work() -> None:
        try:
            with when_compiling(compiled.append):
                search(run)
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)
        run.changed.set()

    threading.Thread(target=work, name="fairload-search", daemon=True).start()
    last_alive = time.monotonic()
    while not outcome.done():
        try:
            run.changed.wait(_REPORT_SECONDS)
            run.changed.clear()
            report(_compiling(compiled[-1], run.progress()))
        except KeyboardInterrupt:
            if control.halt.requested:
                raise
            control.stop()
        except BaseException:
            control.stop()
            raise
        if run.best is None or not run.deadline.passed:
            last_alive = time.monotonic()
        elif time.monotonic() - last_alive > grace:
            return
    outcome.result()


def _stop_reason(run: Run) -> StopReason:
    if run.proven:
        return StopReason.PROVEN
    if run.deadline.halt.requested:
        return StopReason.STOPPED
    if run.deadline.passed or run.short_of_time:
        return StopReason.TIME_LIMIT
    return StopReason.FINISHED


def _why_no_answer(run: Run, reason: StopReason) -> str:
    cause, way_out = {
        StopReason.STOPPED: ("before the search was stopped", "let it run longer"),
        StopReason.TIME_LIMIT: ("in time", "raise the time limit"),
    }.get(reason, ("in the default number of tries", "set a time limit to search for longer"))
    if run.fewest_moves < math.inf:
        from fairload.solvers.any_answer import moves_that_work

        return (
            f"no valid answer within max_moves was found {cause}, but one may exist; "
            f"{moves_that_work(run)}, or {way_out}"
        )
    hardest = ""
    if run.nearest_miss is not None:
        hardest = f". The rule that was hardest to meet is {run.nearest_miss[1]}."
    return (
        f"no valid answer was found {cause}, but one may exist; {way_out}, raise k or loosen the "
        f"rules{hardest}"
    )
