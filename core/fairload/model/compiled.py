"""A problem as the solvers read it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.centers import Centers
from fairload.model.costs import Costs
from fairload.model.features import ZONE_FEATURES, Feature
from fairload.model.openings import Openings
from fairload.model.quotas import Quotas
from fairload.model.ranking import Ranking
from fairload.model.replanning import Replanning
from fairload.model.sites import Sites

if TYPE_CHECKING:
    from fairload.model.graph import Graph


@dataclass(frozen=True, eq=False)
class Model:
    """Costs, rules and a ranking, with the centers on offer."""

    costs: Costs
    quotas: Quotas
    openings: Openings
    ranking: Ranking
    k: int
    center_count: int  # k, or fewer if no more centers can be of use
    graph: "Graph | None" = None  # if each cluster must be one piece of it
    replanning: Replanning | None = None

    @property
    def size(self) -> int:
        """The number of points."""
        return self.costs.size

    @property
    def sites(self) -> Sites:
        return self.costs.sites

    @property
    def site_count(self) -> int:
        return self.sites.count

    @property
    def listed(self) -> bool:
        return self.sites.listed

    @property
    def keep(self) -> tuple[int, ...]:
        return self.sites.keep

    @cached_property
    def most_staff(self) -> float:
        """The open clusters of no answer have more staff together."""
        staff = self.sites.staff_at(self.sites.possible)
        staff = staff if self.listed else np.append(staff, np.ones(self.openings.most))
        return float(np.sort(staff)[-self.openings.most :].sum())

    @cached_property
    def features(self) -> dict[Feature, str]:
        """What a method must support, each with the argument that asks for it."""
        costs, quotas = self.costs, self.quotas
        asked = [
            (not self.listed, Feature.FREE_CENTERS, "centers"),
            (costs.matrix is not None, Feature.MATRIX, "distances"),
            (costs.fixed is not None, Feature.FIXED_COSTS, "service"),
            (costs.per_staff, Feature.STAFF, "staff"),
            (costs.reach < math.inf, Feature.REACH, "max_distance"),
            (self.ranking.by_total, Feature.TOTAL, "the total objective"),
            (quotas.open_count is not None, Feature.ALL_OPEN, "balance"),
            (quotas.sized, Feature.AMOUNT_RULES, "size or counts"),
        ]
        asked.append((self.graph is not None, Feature.CONNECTED, "connected"))
        if (plan := self.replanning) is not None:
            asked.append((plan.has_current, Feature.CURRENT, "current"))
            asked.append((plan.max_moves < math.inf, Feature.MOVES, "max_moves"))
            asked.append((len(plan.locked) > 0, Feature.LOCKS, "lock"))
        for rule in quotas.rules:
            asked.append(
                (
                    bool(rule.coefficients[quotas.class_count :].any()),
                    Feature.AMOUNT_RULES,
                    rule.field,
                )
            )
            asked.append((not rule.uniform, Feature.SITE_FLOORS, rule.field))
        return {feature: name for present, feature, name in reversed(asked) if present}

    @property
    def zone_rules(self) -> list[str]:
        """The arguments that ask for connected clusters, locks or a limit on moves."""
        return sorted(self.features[one] for one in ZONE_FEATURES if one in self.features)

    @property
    def notes(self) -> list[str]:
        """What the user should know of how the input was taken."""
        parts = (self.graph, self.replanning)
        return [part.note for part in parts if part is not None and part.note]

    def fits(self, supported: frozenset[Feature]) -> bool:
        return self.features.keys() <= supported

    def centers_at(self, indices: Ints) -> Centers:
        return self.sites.centers_at(indices)

    def floors_for(self, centers: Centers) -> Floats:
        """Rules × centers: the floors of an answer with these centers, or with some of them."""
        return self.quotas.floors_at(self.sites.of(centers))

    def allows(self, centers: Centers, labels: Labels) -> bool:
        """Whether an assignment meets every rule and uses no forbidden pair."""
        totals, sites = self.quotas.totals(labels, len(centers)), self.sites.of(centers)
        used = np.flatnonzero(totals[: self.quotas.class_count].any(axis=0))
        if not self.quotas.allows(totals[:, used], self.quotas.floors_at(sites[used])):
            return False
        if self.quotas.open_count is not None and not np.isin(self.keep, sites[used]).all():
            return False
        if self.graph is not None and self.graph.pieces(labels, len(centers)).max() > 1:
            return False
        if self.replanning is not None and not self.replanning.allows(sites, labels):
            return False
        return not self.costs.has_forbidden_pairs or bool(
            np.isfinite(self.costs.loads(centers, labels)).all()
        )
