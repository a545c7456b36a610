"""What a problem can ask of a method or a bound. Each of those lists the features it supports."""

from enum import Enum, auto


class Feature(Enum):
    FREE_CENTERS = auto()
    MATRIX = auto()  # distances come from a matrix, which may forbid pairs
    AMOUNT_RULES = auto()  # a rule adds up something other than points
    SITE_FLOORS = auto()  # a rule's floor depends on the centers
    ALL_OPEN = auto()  # exactly k clusters have points
    FIXED_COSTS = auto()  # a point costs something even at its center
    STAFF = auto()  # a load is divided by its center's staff
    REACH = auto()  # a pair beyond some distance is forbidden
    TOTAL = auto()  # answers are ranked by the sum of the loads
    CONNECTED = auto()  # each cluster is one piece
    CURRENT = auto()  # the answer is no worse than today's plan, and moves no point for nothing
    MOVES = auto()  # only so much size may leave its current cluster
    LOCKS = auto()  # some points must be in a named cluster


# Rules that tie a point's cluster to those of other points, and not through a cluster's totals.
ZONE_FEATURES = frozenset({Feature.CONNECTED, Feature.MOVES, Feature.LOCKS})
# Leaving a rule out can only lower the optimum, so a bound that reads no rule supports these.
RULE_FEATURES = ZONE_FEATURES | {
    Feature.AMOUNT_RULES,
    Feature.SITE_FLOORS,
    Feature.ALL_OPEN,
    Feature.REACH,
    Feature.CURRENT,
}
# Whatever reads a table of costs of points × sites supports these.
COST_FEATURES = frozenset({Feature.MATRIX, Feature.FIXED_COSTS, Feature.STAFF, Feature.REACH})
