"""An existing clustering in words, alone and beside a solution."""

from fairload.model import Objective, Solution
from fairload.model.evaluation import Evaluation
from fairload.model.words import counted
from fairload.report.amounts import limit_ranges, load_title
from fairload.report.changes import moves_in_words
from fairload.report.summary import allowed_range, cluster_lines, loads_in_words, share_ranges
from fairload.report.text import aligned, amount, printable

_MOST_BREACHES = 10


def verdict_on(evaluation: Evaluation, objective: Objective = Objective.MAX) -> str:
    breaches = evaluation.breaches
    verdict = f"It breaks {counted(len(breaches), 'bound')}:" if breaches else "It breaks no bound."
    lines = [
        *cluster_lines(evaluation, evaluation.names),
        "",
        *filter(None, [moves_in_words(evaluation)]),
        f"{loads_in_words(evaluation, objective)} {verdict}",
    ]
    lines += [f"  {printable(breach)}" for breach in breaches[:_MOST_BREACHES]]
    if len(breaches) > _MOST_BREACHES:
        lines.append(f"  and {len(breaches) - _MOST_BREACHES:,} more; --json has them")
    return "\n".join(lines)


def comparison_of(title: str, evaluation: Evaluation, solution: Solution) -> str:
    rules = [(group.name, allowed_range(group)) for group in solution.groups]
    rules += [(name, allowed) for name, allowed, _ in limit_ranges(solution)]
    figures = [f"largest {load_title(solution)}", f"smallest {load_title(solution)}", "total load"]
    columns = [
        ["", *figures, *(name for name, _ in rules), "bounds broken"],
        ["allowed" if rules else "", "", "", "", *(allowed for _, allowed in rules), ""],
    ]
    for name, split, broken in (
        (title, evaluation, len(evaluation.breaches)),
        ("fairload", solution, 0),
    ):
        loads = [amount(load) for load in (split.max_load, split.loads.min(), split.total_load)]
        limits = [found for _, _, found in limit_ranges(split)]
        columns.append([name, *loads, *share_ranges(split), *limits, str(broken)])
    return "\n".join(aligned(columns, 1))
