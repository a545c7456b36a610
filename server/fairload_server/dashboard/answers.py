"""A job's answer with its problem, and that answer after rows were moved by hand.

Everything here blocks, so it runs off the event loop.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from fairload.codec import decode_problem, decode_solution
from fairload.library.evaluation import evaluate_split
from fairload.model import Attribute, Dataset, InputError, Problem, Solution
from fairload.model.evaluation import Evaluation
from fairload.store.records import Answer
from fairload.v1.job_pb2 import Job
from fairload_server.dashboard.choices import Choices
from fairload_server.dashboard.submissions import locks_with


@dataclass(frozen=True, eq=False)
class StoredAnswer:
    job: Job
    data: Dataset
    answer: Answer

    def decode(self) -> tuple[Problem, Solution]:
        """Each cluster has a name of its own, and one that a lock can use."""
        problem = decode_problem(self.job.spec.problem, self.data)
        solution = replace(decode_solution([self.answer.summary]), labels=self.answer.labels)
        names = solution.names
        if is_by_site(problem) and not solution.center_names:
            names = tuple(map(str, np.asarray(solution.center_indices)))
        if len(set(names)) < len(names):
            names = tuple(f"{name} ({index})" for index, name in enumerate(names))
        return problem, replace(solution, names=names)


def is_by_site(problem: Problem) -> bool:
    return problem.listed and problem.data.candidate_count > 0


def with_moves_locked(problem: Problem, edits: Choices) -> Problem:
    """Each row that is moved by hand is locked where it was put.

    With locks, clusters go by their names, both as labels to evaluate and in a file.
    """
    locks = locks_with(problem.data, edits.by_row("moves", problem.size))
    return replace(problem, data=replace(problem.data, locks=locks), solvable=False)


def edited(
    problem: Problem, solution: Solution, edits: Choices
) -> tuple[Solution, Evaluation | None]:
    """The answer after the `moves` of the edits, as `evaluate` measures it, if there are any.

    Its bounds are those of no search, and a cluster that has lost all its rows is gone.
    """
    if not (moves := edits.by_row("moves", problem.size)):
        return solution, None
    position, labels = {name: at for at, name in enumerate(solution.names)}, solution.labels.copy()
    if unknown := set(moves.values()) - set(position):
        raise InputError(f"the answer has no cluster {min(unknown)!r}; reload the page", "moves")
    labels[list(moves)] = [position[name] for name in moves.values()]
    used, codes = np.unique(labels, return_inverse=True)
    split = Attribute("cluster", tuple(solution.names[at] for at in used), codes.astype(np.int32))
    evaluation = evaluate_split(with_moves_locked(problem, edits), split)
    shared = {one.name for one in fields(Solution)} & {one.name for one in fields(Evaluation)}
    measures = {name: getattr(evaluation, name) for name in shared}
    return Solution(**measures, objective=problem.objective), evaluation
