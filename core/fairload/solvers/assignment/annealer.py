"""Sets up the annealing kernel and cools it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fairload.model import Quotas
from fairload.model.arrays import Floats, Ints, Labels, Singles
from fairload.model.ranking import Ranking
from fairload.solvers.clock import now
from fairload.solvers.deadline import Deadline
from fairload.solvers.kernels import annealing_state as at
from fairload.solvers.kernels.anneal import STRICT, enter_points, sweep
from fairload.solvers.kernels.annealing_state import AnnealingState

_NONE_YET = 1e300
_STAGES = 32
_FIRST_STAGE = 256  # moves; short first stages let the target catch up with a poor start
_MOST_MOVES_PER_STAGE = 20_000  # so that a stop is noticed
_FEW_CENTERS = 6
_FIRST_PENALTY, _PENALTY_PER_DEGREE = 2, 10  # mean costs; above what most moves could gain
_CAP_PENALTY = 1.0  # mean costs; a square alone would leave loads just above a cap
_GROWTH, _SPARE_PLACES = 4, 16  # a cluster may grow to this multiple of the largest, plus these
_FIXED_POINT_RANGE = 2.0**60  # sums and differences of such numbers still fit int64


@dataclass(frozen=True)
class Schedule:
    """How to cool, in units of the mean cost. Pairs run geometrically from first to last."""

    temperature: tuple[float, float]
    stiffness: tuple[float, float]  # of the penalty for load above the target
    step: float  # the flat part of that penalty
    bound: float  # the target lies between this and the best load,
    ambition: float  # this part of the way down from the best
    goal: float = 0.0  # a value that is good enough
    strict: bool = False  # whether to pass through valid states only
    relocating: float = 0.0  # the part of all moves that move a center
    partners: int = 1  # a swap takes the best of up to so many random points
    by_total: bool = False  # whether the value is the total, and the target a fixed cap on loads:
    load_cap: float = math.inf


@dataclass(frozen=True, eq=False)
class FixedTotals:
    """What the points that take no part put into each cluster."""

    loads: Floats
    totals: Floats
    sizes: Floats  # in points


class Annealer:
    """Improves an assignment, which need not be valid at first."""

    def __init__(
        self,
        quotas: Quotas,
        points: Ints,
        costs: Singles,
        floors: Floats,
        near_sites: Labels,
        near_points: Labels | None = None,
    ) -> None:
        """Centers sit at columns of `costs` and `floors`. Only moving ones need `near_points`."""
        self._quotas = quotas
        # In integers, no error builds up over millions of moves.
        reach = np.abs(quotas.matrix) @ quotas.grand_totals
        reach = np.where(quotas.allowances > 0, 2 * reach, reach + 1)  # beyond any sum
        self._factors = np.where(quotas.allowances > 0, _FIXED_POINT_RANGE / reach, 1.0)
        if quotas.counts_only:
            kinds, rows = quotas.class_of[points], quotas.matrix.T
        else:
            kinds, rows = np.arange(len(points), dtype=np.int32), quotas.coefficients_of(points)
        whole = self._whole(np.vstack([rows, np.zeros(len(reach))]))
        # Half the allowance is held back for this rounding.
        floors = np.clip(floors.T + quotas.allowances / 2, -reach, reach)
        self._floors = np.ascontiguousarray(np.ceil(floors * self._factors), np.int64)
        near_points = np.zeros((1, 1), np.int32) if near_points is None else near_points
        scales = 1 / (quotas.scales * self._factors)
        self._given = costs, kinds, near_sites, near_points, whole, self._floors, scales

    def start(
        self,
        labels: Labels,
        sites: Ints,
        fixed: int,
        weights: Floats,
        random: np.random.Generator,
        others: FixedTotals | None = None,
        multipliers: Floats | None = None,
    ) -> AnnealingState:
        """The state with centers at the columns `sites`, of which the first `fixed` never move."""
        k, count = len(sites), len(labels)
        clusters, slacks = np.zeros((at.CLUSTER_ROWS, k)), -self._floors[sites]
        clusters[at.WEIGHT] = weights
        if others is not None:
            clusters[at.LOAD], clusters[at.SIZE] = others.loads, others.sizes
            slacks += self._whole((self._quotas.matrix @ others.totals).T)
        owners = np.full(len(self._floors), -1, np.int32)
        owners[sites] = np.arange(k)
        controls = np.zeros(at.CONTROLS)
        controls[at.BEST] = _NONE_YET
        # Closing a cluster ends its penalty and reopening it takes several lucky moves, so many
        # clusters would dwindle, unless no point ever helps to meet a rule.
        harmless = k <= _FEW_CENTERS or (self._quotas.matrix <= 0).all()
        controls[at.ALL_OPEN] = self._quotas.open_count is not None
        controls[at.MAY_CLOSE] = harmless and self._quotas.open_count is None
        if multipliers is None:
            multipliers = np.zeros(slacks.T.shape)
        state = AnnealingState(
            *self._given,
            labels=labels.astype(np.int32),
            sites=sites.astype(np.int32),
            owners=owners,
            members=np.empty((k, _GROWTH * np.bincount(labels).max() + _SPARE_PLACES), np.int32),
            lengths=np.zeros(k, np.int32),
            places=np.empty(count, np.int32),
            clusters=clusters,
            slacks=slacks,
            multipliers=np.ascontiguousarray(multipliers.T),
            removed=np.zeros((2, count), np.int32),
            best_labels=labels.astype(np.int32),
            best_sites=sites.astype(np.int32),
            controls=controls,
            random=np.array([random.integers(2**62)]),
            fixed=fixed,
        )
        enter_points(state)
        return state

    def _whole(self, values: Floats) -> Ints:
        return np.ascontiguousarray(np.rint(values * self._factors), np.int64)


def ranked(schedule: Schedule, ranking: Ranking, mean_cost: float, from_valid: bool) -> Schedule:
    """The schedule for a ranking. From a valid start, a cap on loads is never passed."""
    if not ranking.by_total:
        return schedule
    step = STRICT if from_valid else _CAP_PENALTY
    return replace(schedule, by_total=True, load_cap=ranking.load_cap / mean_cost, step=step)


def cool(
    state: AnnealingState, schedule: Schedule, moves: int, deadline: Deadline
) -> Iterator[float]:
    """After each stage, the least value of a valid state, or infinity. It hurries to be in time."""
    controls, began, seconds = state.controls, now(), deadline.left
    controls[at.STEP], controls[at.RELOCATING] = schedule.step, schedule.relocating
    controls[at.BY_TOTAL] = schedule.by_total
    penalty = _FIRST_PENALTY + _PENALTY_PER_DEGREE * schedule.temperature[0]
    state.clusters[at.PENALTY] = STRICT if schedule.strict else penalty
    controls[at.PARTNERS] = schedule.partners
    ranges = {at.TEMPERATURE: schedule.temperature, at.STIFFNESS: schedule.stiffness}
    stage, done, part = min(moves // _STAGES + 1, _MOST_MOVES_PER_STAGE), 0, 0.0
    while part < 1 and controls[at.BEST] > schedule.goal:
        for cell, (first, last) in ranges.items():
            controls[cell] = first * (last / first) ** part
        found = controls[at.BEST] < _NONE_YET
        best = controls[at.BEST] if found else state.clusters[at.LOAD].max()
        target = best - schedule.ambition * max(best - schedule.bound, 0)
        controls[at.TARGET] = min(schedule.load_cap, _NONE_YET) if schedule.by_total else target
        count = min(stage, max(done, _FIRST_STAGE))
        sweep(state, count)
        done += count
        part = 1 if deadline.passed else max(done / moves, (now() - began) / seconds)
        yield float(controls[at.BEST]) if controls[at.BEST] < _NONE_YET else math.inf


def nearest(costs: Singles, count: int) -> Labels:
    """For each row, the columns of its `count` least costs, the least first."""
    if 4 * count > costs.shape[1]:  # sorting all is then no slower
        return np.ascontiguousarray(np.argsort(costs, axis=1)[:, :count], np.int32)
    some = np.argpartition(costs, count, axis=1)[:, :count]
    order = np.argsort(np.take_along_axis(costs, some, axis=1), axis=1)
    return np.ascontiguousarray(np.take_along_axis(some, order, axis=1), np.int32)
