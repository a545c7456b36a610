"""A problem as the solvers read it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.centers import NO_SITE, Centers
from fairload.model.costs import Costs
from fairload.model.features import Feature
from fairload.model.openings import Openings
from fairload.model.quotas import Quotas
from fairload.model.ranking import Ranking


@dataclass(frozen=True, eq=False)
class Model:
    """Costs, rules and a ranking, with the centers on offer. It knows no option by name."""

    costs: Costs
    quotas: Quotas
    openings: Openings
    ranking: Ranking
    k: int
    center_count: int  # k, or fewer if no more centers can be of use
    site_count: int
    listed: bool  # whether every center must be at a site
    keep: tuple[int, ...]  # sites that must be centers

    @property
    def size(self) -> int:
        """The number of points."""
        return self.costs.size

    @cached_property
    def features(self) -> dict[Feature, str]:
        """What a method must support, each with the argument that asks for it."""
        features = {} if self.listed else {Feature.FREE_CENTERS: "centers"}
        if self.costs.matrix is not None:
            features[Feature.MATRIX] = "distances"
        for rule in self.quotas.rules:
            if rule.coefficients[self.quotas.class_count :].any():
                features.setdefault(Feature.AMOUNT_RULES, rule.field)
            if rule.site_floors is not None:
                features.setdefault(Feature.SITE_FLOORS, rule.field)
        return features

    def fits(self, supported: frozenset[Feature]) -> bool:
        return self.features.keys() <= supported

    def centers_at(self, indices: Ints) -> Centers:
        """The listed centers at these sites."""
        indices, sites = np.asarray(indices, np.int64), self.costs.sites
        return Centers(None if sites is None else sites[indices], indices)

    def kept_among(self, centers: Centers) -> Ints:
        """For each center, the kept site that it is, or NO_SITE. Of equal ones it is the first."""
        kept = np.full(len(centers), NO_SITE)
        for site in self.keep:
            if centers.indices is not None:
                matches = centers.indices == site
            else:
                assert self.costs.sites is not None
                matches = (centers.coordinates == self.costs.sites[site]).all(axis=1) & (kept < 0)
            kept[np.flatnonzero(matches)[:1]] = site
        return kept

    def sites_of(self, centers: Centers) -> Ints:
        """Each center's site. A free center has one only if it is kept."""
        return self.kept_among(centers) if centers.indices is None else centers.indices

    def floors_for(self, centers: Centers) -> Floats:
        """Rules × centers: the floors of an answer with these centers."""
        return self.quotas.floors_at(self.sites_of(centers))

    def allows(self, centers: Centers, labels: Labels) -> bool:
        """Whether an assignment meets every rule and uses no forbidden pair."""
        totals, costs = self.quotas.totals(labels, len(centers)), self.costs
        if not self.quotas.allows(totals, self.floors_for(centers)):
            return False
        return not costs.has_forbidden_pairs or bool(np.isfinite(costs.loads(centers, labels)).all())
