"""Fair minimum-load clustering. Start with `fairload.solve`."""

import importlib.util
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fairload.client import Client, JobRequest
    from fairload.library.calls import evaluate, solve
    from fairload.library.estimator import FairLoadClustering
    from fairload.model import (
        FairloadError,
        InfeasibleError,
        InputError,
        NoAnswerError,
        Progress,
        Solution,
    )
    from fairload.model.evaluation import Evaluation

# Names load on first use, so that importing the package costs nothing.
_MODULES = {
    "Client": "client",
    "Evaluation": "model.evaluation",
    "FairLoadClustering": "library.estimator",
    "FairloadError": "model",
    "InfeasibleError": "model",
    "InputError": "model",
    "JobRequest": "client",
    "NoAnswerError": "model",
    "Progress": "model",
    "Solution": "model",
    "evaluate": "library.calls",
    "solve": "library.calls",
}

__all__ = [
    "Client",
    "Evaluation",
    "FairLoadClustering",
    "FairloadError",
    "InfeasibleError",
    "InputError",
    "JobRequest",
    "NoAnswerError",
    "Progress",
    "Solution",
    "evaluate",
    "solve",
]

if not TYPE_CHECKING:
    if importlib.util.find_spec("sklearn") is None:
        __all__.remove("FairLoadClustering")  # so that `import *` works without the extra

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'fairload' has no attribute {name!r}")
        return getattr(importlib.import_module(f"fairload.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
