"""What a problem can ask of a method or a bound. Each of those lists the features it supports."""

from enum import Enum, auto


class Feature(Enum):
    FREE_CENTERS = auto()
    MATRIX = auto()  # distances come from a matrix, which may forbid pairs
    AMOUNT_RULES = auto()  # a rule adds up something other than points
    SITE_FLOORS = auto()  # a rule's floor depends on the center


# Leaving a rule out can only lower the optimum, so a bound that reads no rule supports these.
RULE_FEATURES = frozenset({Feature.AMOUNT_RULES, Feature.SITE_FLOORS})
