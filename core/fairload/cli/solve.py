"""fairload solve."""

from typing import TYPE_CHECKING

from fairload.cli.arguments import CenterCount, OutputArguments, ProblemArguments, SearchArguments
from fairload.cli.startup import defer_numpy_extras

if TYPE_CHECKING:
    from fairload.model import Options, Problem, Solution


def solve(
    k: CenterCount, given: ProblemArguments, search: SearchArguments, output: OutputArguments
) -> None:
    """Solve a problem in this process. Ctrl-C ends the search and gives the best answer so far."""
    from fairload.cli.loading import load
    from fairload.cli.showing import check_output, show

    options = search.options()
    loaded = load(given, k, keep_rows=output.needs_rows)
    check_output(output, loaded)
    show(solve_with_progress(loaded.problem, options), output, loaded, options=options)


def solve_with_progress(problem: "Problem", options: "Options") -> "Solution":
    from fairload.report.progress import ProgressDisplay

    options.check_fit(problem)
    with ProgressDisplay(options.time_limit, problem.objective) as display:
        defer_numpy_extras()
        from fairload import solvers

        return solvers.solve(problem, options, solvers.Control(display))
