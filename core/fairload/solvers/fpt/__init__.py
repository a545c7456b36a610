"""The algorithms of "FPT Approximation for Fair Minimum-Load Clustering". See docs/methods.md."""

from fairload.model import Guarantee
from fairload.solvers.any_answer import find_any_answer
from fairload.solvers.first_answer import offer_first_answer
from fairload.solvers.fpt.algorithms import euclidean_algorithm, metric_algorithm
from fairload.solvers.fpt.assignment import assign_within, bracket, search_budgets
from fairload.solvers.fpt.budgeted import budgeted_assignment, fair_lp
from fairload.solvers.fpt.euclidean_list import EuclideanList
from fairload.solvers.fpt.median import fair_median_assignment
from fairload.solvers.fpt.metric_list import MetricList
from fairload.solvers.fpt.rounding import distance_classes, round_by_flow
from fairload.solvers.run import Run

__all__ = [
    "EuclideanList",
    "MetricList",
    "assign_within",
    "bracket",
    "budgeted_assignment",
    "distance_classes",
    "euclidean_algorithm",
    "fair_lp",
    "fair_median_assignment",
    "metric_algorithm",
    "round_by_flow",
    "search",
    "search_budgets",
]

_FEASIBILITY_TIME = 0.2  # of the time limit


def search(run: Run) -> None:
    """Run the paper's algorithm for the model's kind of centers."""
    run.guarantee = Guarantee(note="The center list has not begun, so nothing is claimed.")
    if run.best is None:
        offer_first_answer(run)
    if run.best is None:  # a list that is cut short could not prove that there is no answer
        find_any_answer(run, run.deadline.part(_FEASIBILITY_TIME))
    (metric_algorithm if run.model.listed else euclidean_algorithm)(run)
