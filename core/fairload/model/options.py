"""How a problem is to be solved."""

from dataclasses import dataclass
from enum import StrEnum

from fairload.model import checks
from fairload.model.errors import InputError
from fairload.model.features import COST_FEATURES, RULE_FEATURES, Feature
from fairload.model.problem import Problem

MAX_SEED = 2**63 - 1
MAX_THREADS = 1024


class Method(StrEnum):
    AUTO = "auto"
    FPT = "fpt"
    EXACT = "exact"


_DEFAULT_EPSILON = {Method.AUTO: 1e-3, Method.FPT: 0.1, Method.EXACT: 1e-6}
SUPPORTED = {
    Method.AUTO: frozenset(Feature),
    Method.EXACT: RULE_FEATURES | COST_FEATURES | {Feature.TOTAL},
    # The paper's flow keeps counts of points, and its rounding is for the largest load.
    Method.FPT: COST_FEATURES | {Feature.FREE_CENTERS},
}
_LIST_FIELDS = ("repetitions", "sample_size", "subset_size", "list_limit")


@dataclass(frozen=True)
class Options:
    """The method and its budget. None stands for the default.

    `epsilon` is the accepted relative gap. With a `time_limit`, in seconds, the search uses that
    time unless it proves its answer sooner. Without one it stops after a count of fruitless tries,
    and the same `seed` gives the same answer. The last five fields are for the method `fpt`: four
    size its center list, and with `no_shortcuts` it assigns by the paper's steps alone.
    """

    method: Method = Method.AUTO
    epsilon: float | None = None
    time_limit: float | None = None
    seed: int = 0
    threads: int | None = None
    repetitions: int | None = None
    sample_size: int | None = None
    subset_size: int | None = None
    list_limit: int | None = None
    no_shortcuts: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "method", checks.one_of(Method, self.method, "method"))
        checks.whole_number(self.seed, "seed", 0, MAX_SEED)
        if self.epsilon is not None and checks.positive_number(self.epsilon, "epsilon") >= 1:
            raise InputError(
                f"epsilon is {self.epsilon}; give a number below 1, such as 0.01 for 1%", "epsilon"
            )
        if self.time_limit is not None:
            checks.positive_number(self.time_limit, "time_limit")
        if self.threads is not None:
            checks.whole_number(self.threads, "threads", 1, MAX_THREADS)
        for name in _LIST_FIELDS:
            if getattr(self, name) is not None:
                checks.whole_number(getattr(self, name), name, 1, MAX_SEED)
        if self.no_shortcuts not in (True, False):
            raise InputError(
                f"no_shortcuts is {self.no_shortcuts!r}; give True or False", "no_shortcuts"
            )
        object.__setattr__(self, "no_shortcuts", bool(self.no_shortcuts))
        for name in (*_LIST_FIELDS, "no_shortcuts"):
            if getattr(self, name) and self.method is not Method.FPT:
                raise InputError(
                    f"{name} only applies to the method 'fpt'; choose that or leave it out", name
                )

    @property
    def accepted_gap(self) -> float:
        """`epsilon`, or the method's default."""
        return _DEFAULT_EPSILON[self.method] if self.epsilon is None else self.epsilon

    def check_fit(self, problem: Problem) -> None:
        """Refuse a problem that the method cannot solve."""
        features, supported = problem.model.features, SUPPORTED[self.method]
        unsupported = {
            feature: features[feature] for feature in features if feature not in supported
        }
        if Feature.FREE_CENTERS in unsupported:
            raise InputError(
                f"the method '{self.method}' needs a finite list of centers, but they are free; "
                "set centers to 'points', give candidates, or use the method 'auto'",
                "method",
            )
        if (
            self.method is Method.FPT and Feature.FREE_CENTERS in features
        ):  # its list holds plain medians
            unsupported |= {
                one: f"{features[one]} with free centers"
                for one in COST_FEATURES
                if one in features
            }
        if unsupported:
            names = " or ".join(dict.fromkeys(unsupported.values()))
            raise InputError(
                f"the method '{self.method}' cannot take {names}, which its proofs do not cover; "
                "use the method 'auto', or leave that out",
                "method",
            )
