"""Problems, solutions and the verifier.

Everything else builds on this package, and it on nothing but NumPy and SciPy.
"""

from fairload.model.balance import Balance
from fairload.model.centers import Centers, Placement
from fairload.model.dataset import Attribute, Dataset
from fairload.model.errors import (
    FairloadError,
    InfeasibleError,
    InputError,
    NoAnswerError,
    VerificationError,
)
from fairload.model.metrics import Metric, Scale
from fairload.model.options import Method, Options
from fairload.model.problem import Problem
from fairload.model.quotas import Quotas
from fairload.model.ranking import Objective
from fairload.model.shares import Group, Share
from fairload.model.solution import Guarantee, Phase, Progress, Solution, StopReason
from fairload.model.verify import verify

__all__ = [
    "Attribute",
    "Balance",
    "Centers",
    "Dataset",
    "FairloadError",
    "Group",
    "Guarantee",
    "InfeasibleError",
    "InputError",
    "Method",
    "Metric",
    "NoAnswerError",
    "Objective",
    "Options",
    "Phase",
    "Placement",
    "Problem",
    "Progress",
    "Quotas",
    "Scale",
    "Share",
    "Solution",
    "StopReason",
    "VerificationError",
    "verify",
]
