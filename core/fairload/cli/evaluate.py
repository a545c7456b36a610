"""fairload evaluate."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from fairload.cli.arguments import AsJson, ProblemArguments, SearchArguments
from fairload.cli.frame import tell
from fairload.cli.solve import solve_with_progress

if TYPE_CHECKING:
    from fairload.model import Problem, Solution


def evaluate(
    labels: Annotated[
        str, typer.Option(metavar="COLUMN", help="The column that holds each row's cluster.")
    ],
    given: ProblemArguments,
    search: SearchArguments,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also solve with as many centers, and compare.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Score a clustering that you already have: its loads, and the bounds that it breaks."""
    from fairload.cli import loading
    from fairload.library.evaluation import evaluate_split
    from fairload.model import InfeasibleError, NoAnswerError
    from fairload.report.comparison import comparison_of, verdict_on
    from fairload.report.result import clusters_of, result_of
    from fairload.report.summary import claims_of, fewer_clusters
    from fairload.report.text import sentence

    options = search.options()
    reading = loading.read(given, labels)
    assert reading.labels is not None
    problem = loading.problem_of(reading, given, len(reading.labels.values), solvable=False)
    evaluation = evaluate_split(problem, reading.labels)
    solution, failure = None, None
    told: tuple[str, ...] = ()
    try:
        if compare:
            problem = replace(problem, solvable=True)
            told = loading.tell_doubts(problem)
            solution = solve_with_progress(problem, options)
    except (InfeasibleError, NoAnswerError) as error:
        failure = error  # the score is still worth having
    for warning in dict.fromkeys(evaluation.warnings + (solution.warnings if solution else ())):
        if warning not in told:
            tell(f"warning: {warning}")
    if as_json:
        own = {
            "valid": evaluation.valid,
            "breaches": evaluation.breaches,
            "pieces": None if evaluation.pieces is None else evaluation.pieces.tolist(),
        }
        solved = {"solution": result_of(reading.for_input_rows(solution))} if solution else {}
        print(json.dumps({**own, **clusters_of(reading.for_input_rows(evaluation)), **solved}))
    else:
        print(verdict_on(evaluation, problem.objective))
        if solution:
            claims = [*map(sentence, fewer_clusters(solution.warnings)), *claims_of(solution)]
            print("", comparison_of(labels, evaluation, solution), "", *claims, sep="\n")
    if failure is not None:
        raise failure


def contrast(problem: "Problem", solution: "Solution") -> str:
    """A solution beside the plain split, in which each point goes to its nearest k-means center."""
    from scipy.cluster.vq import kmeans, vq

    from fairload.library.evaluation import evaluate_split
    from fairload.model import Attribute
    from fairload.report.comparison import comparison_of

    means, _ = kmeans(problem.data.points, problem.k, rng=0)
    split = Attribute.from_values("cluster", vq(problem.data.points, means)[0])
    return comparison_of("nearest center (k-means)", evaluate_split(problem, split), solution)
