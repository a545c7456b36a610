"""When the search finds no answer: find any at all, or prove that there is none and say why."""

import math

import numpy as np

from fairload.model import Centers, InfeasibleError
from fairload.model.arrays import Flags, Floats
from fairload.model.compiled import Model
from fairload.model.counting import spread_out
from fairload.model.rules import RuleKind
from fairload.model.words import at_least, number
from fairload.solvers.deadline import Deadline
from fairload.solvers.feasibility import Feasibility, cover
from fairload.solvers.first_answer import arbitrary_centers
from fairload.solvers.milp import Status
from fairload.solvers.recenter import pull_into_reach
from fairload.solvers.run import Run

_MOST_PAIRS = 20_000_000  # of point and site whose distances are worked out
_EXPLAINING_TIME = 0.3  # of the time that is left, to find a value that works
_COVERS = 8  # tries to reach every point with free centers
_BISECTIONS = 12


def find_any_answer(run: Run, deadline: Deadline) -> None:
    """Offer some valid answer, or raise InfeasibleError. If that is too much work, do neither."""
    model = run.model
    by_site = model.replanning is not None and model.replanning.by_site
    if model.listed and (model.costs.has_forbidden_pairs or not model.quotas.uniform or by_site):
        if model.costs.matrix is None and model.size * model.site_count > _MOST_PAIRS:
            return
        centers = model.centers_at(np.arange(model.site_count))
        allowed = np.isfinite(model.costs.to(centers))
        if not allowed.all() and _settled_by_cover(run, allowed, deadline):
            return
    else:
        centers = arbitrary_centers(model, model.center_count, run.random())
        allowed = np.ones((model.size, len(centers)), np.bool_)
    program = Feasibility(model, centers, allowed)
    if _offer_from(run, program, deadline) is Status.INFEASIBLE:
        raise _conflict(run, program, deadline.part(_EXPLAINING_TIME))
    for attempt in range(_COVERS if not model.listed and model.costs.reach < math.inf else 0):
        if run.best is not None or deadline.passed:
            return
        centers = _covering_centers(model, run.random(10, attempt))
        allowed = np.isfinite(model.costs.to(centers))
        if not allowed.any(axis=1).all():
            run.note_miss(model.costs.pairs_rule, model.size)
        elif _has_rules(model):
            _offer_from(run, Feasibility(model, centers, allowed), deadline)
        else:
            _offer_nearest(run, centers)


def no_answer_at_all(run: Run) -> InfeasibleError:
    """The error for a proof that came without a cause."""
    model = run.model
    causes = [*dict.fromkeys(rule.field for rule in model.quotas.rules), *model.zone_rules]
    causes += [model.costs.pairs_rule] * model.costs.has_forbidden_pairs
    return InfeasibleError(
        f"no choice of {model.center_count} centers can meet {' and '.join(causes)} together; "
        + (moves_that_work(run) or "loosen one of them, or raise k"),
        "k",
    )


def moves_that_work(run: Run) -> str:
    """The way out, if the search met every rule but the limit on moves."""
    if run.fewest_moves == math.inf:
        return ""
    needed = at_least(float(f"{run.fewest_moves:.12g}"))
    return f"the search met every other rule by moving {needed}, so raise max_moves to that"


def _has_rules(model: Model) -> bool:
    return bool(model.quotas.rules or model.zone_rules)


def _offer_from(run: Run, program: Feasibility, deadline: Deadline) -> Status:
    labels, status = program.labels(deadline)
    if labels is not None and run.model.allows(program.centers, labels):
        run.offer(program.centers, labels)
    return status


def _offer_nearest(run: Run, centers: Centers) -> None:
    run.offer(centers, run.model.costs.distances(centers).argmin(axis=1).astype(np.int32))


def _covering_centers(model: Model, random: np.random.Generator) -> Centers:
    kept = model.centers_at(np.array(model.keep, np.int64)).coordinates
    first = int(random.integers(model.size))
    spread = spread_out(model.costs, model.center_count, first)[0].coordinates
    assert kept is not None
    assert spread is not None
    for position in kept:  # each takes the place of the nearest
        spread = np.delete(spread, model.costs.space[0].nearest(spread, position, 1), axis=0)
    return pull_into_reach(model, Centers(np.vstack([kept, spread])))


def _settled_by_cover(run: Run, allowed: Flags, deadline: Deadline) -> bool:
    """Whether nothing is left to try, once sites are sought that reach every point."""
    model = run.model
    sites, status = cover(model, allowed, model.k, deadline)
    if status is Status.INFEASIBLE:
        raise _out_of_reach(model, allowed, deadline.part(_EXPLAINING_TIME))
    if sites is not None and not _has_rules(model):
        _offer_nearest(run, model.centers_at(sites))
    return sites is None or not _has_rules(model)


def _out_of_reach(model: Model, allowed: Flags, deadline: Deadline) -> InfeasibleError:
    ways_out, reach = [], model.costs.reach
    if allowed.any(axis=1).all():
        sites, status = cover(model, allowed, None, deadline.part(0.5))
        found = model.site_count if sites is None else len(sites)
        enough = min(_greedy_cover_size(model, allowed), found)
        ways_out.append(f"raise k to {'at least ' * (status is Status.SOLVED)}{enough}")
    if reach < math.inf and (works := _reach_that_works(model, deadline)) < math.inf:
        ways_out.append(f"raise max_distance to {at_least(works)}")
    else:
        ways_out.append("add distances")
    cause = "the missing pairs leave"
    if reach < math.inf:
        cause = f"max_distance {number(reach)} leaves"
    kept = ", with the kept ones among them," if model.keep else ""
    return InfeasibleError(
        f"{cause} no answer: with k = {model.k}, no choice of centers{kept} reaches every point; "
        + " or ".join(ways_out),
        "k",
    )


def _reach_that_works(model: Model, deadline: Deadline) -> float:
    """The least distance found within which k sites reach every point."""
    distances = model.costs.distances(model.centers_at(np.arange(model.site_count)))
    levels: Floats = np.unique(distances[(distances > model.costs.reach) & np.isfinite(distances)])
    low, high = 0, len(levels)
    for _ in range(_BISECTIONS):
        if low < high:
            middle = (low + high) // 2
            found = cover(model, distances <= levels[middle], model.k, deadline)[0] is not None
            low, high = (low, middle) if found else (middle + 1, high)
    return float(np.append(levels, math.inf)[high])


def _greedy_cover_size(model: Model, allowed: Flags) -> int:
    unreached, count = allowed[~allowed[:, list(model.keep)].any(axis=1)], len(model.keep)
    while len(unreached):
        unreached, count = unreached[~unreached[:, unreached.sum(axis=0).argmax()]], count + 1
    return count


def _conflict(run: Run, program: Feasibility, deadline: Deadline) -> InfeasibleError:
    """Name the rules, and for each that could give way alone, by how much."""
    model, rules = program.model, program.model.quotas.rules
    kinds = np.array(
        ["the share bounds" if rule.group is not None else rule.name for rule in rules]
    )
    names = [*dict.fromkeys(kinds.tolist())]
    ways_out = [moves_that_work(run)] * (run.fewest_moves < math.inf)
    for name in names:
        own = np.flatnonzero(kinds == name)
        leeway = program.least_leeway(own, deadline.part(1 / len(names)))
        if leeway is not None and rules[own[0]].group is not None:
            ways_out.append("widen the share bounds")
        elif leeway is not None and rules[own[0]].kind is not RuleKind.OPEN:
            ways_out.append(f"let a cluster miss {name} by up to {at_least(leeway)}")
    causes = names + model.zone_rules + [model.costs.pairs_rule] * (not program.allowed.all())
    how_many = "some" if model.zone_rules else "several"
    way_out = ", or ".join(ways_out) or f"loosen {how_many} of them"
    return InfeasibleError(
        f"it is proven that, with whole rows, no choice of {model.center_count} centers can meet "
        f"all of these: {', '.join(causes)}; {way_out}",
        rules[0].field if rules else model.zone_rules[0],
    )
