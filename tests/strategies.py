"""Hypothesis strategies for problems small enough for brute force."""

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st

from fairload.model import Attribute, Dataset, InfeasibleError, Problem, Share

SPACES = ("free", "points", "candidates", "matrix")
FEATURES = (
    *("weights", "manhattan", "haversine", "scale", "missing"),
    *("two_attributes", "shares", "min_size", "max_size", "keep"),
)
_NEED_COORDINATES = {"manhattan", "haversine", "scale"}
_EXCLUSIVE = {"manhattan", "haversine"}, {"scale", "haversine"}


def spaces_for(features):
    """The spaces in which all of these features take effect. Some sets of features have none."""
    features = set(features)
    if any(pair <= features for pair in _EXCLUSIVE):
        return ()
    coordinates = () if "missing" in features else ("free", "points", "candidates")
    return coordinates + (() if features & _NEED_COORDINATES else ("matrix",))


def problem_arguments(seed, space, features=(), size=None):
    """A data set and the other arguments of Problem. A coarse grid makes ties and repeated points common."""
    assert space in spaces_for(features), "a feature would be dropped"
    random = np.random.default_rng(seed)
    size, sites = size or int(random.integers(1, 9)), int(random.integers(1, 6))
    grid, width = random.choice([3, 10, 1000]), 2 if "haversine" in features else random.integers(1, 4)
    rules = {"k": int(random.integers(1, 5)), "delta": float(random.choice([0, 0.2, 0.5, 0.5, 0.8]))}

    def places(count):
        cells = random.integers(0, grid, (count, width)).astype(float)
        return cells / (grid - 1) * [180, 360] - [90, 180] if "haversine" in features else cells

    if space == "matrix":
        distances = random.integers(0, grid, (size, sites)).astype(float)
        if "missing" in features:
            missing = random.random(distances.shape) < 0.35
            missing[np.arange(size), random.integers(0, sites, size)] = False
            distances[missing] = np.inf
        data = {"distances": distances}
    else:
        data = {"points": places(size), "candidates": places(sites) if space == "candidates" else None}
        rules["centers"], rules["scale"] = space, "standard" if "scale" in features else "none"
        rules["metric"] = next((name for name in ("haversine", "manhattan") if name in features), "euclidean")
    attributes = [
        Attribute.from_values(name, random.permutation(size) % random.choice([1, 2, 2, 2, 3, 4]))
        for name in ("kind", "band")[: 1 + ("two_attributes" in features)]
    ]
    if "weights" in features:
        data["weights"] = random.choice([0, 0.5, 1, 3, 20], size)
    if "shares" in features:
        rules["shares"] = (Share("kind", "0", random.choice([0, 0.25, 1 / 3]), random.choice([0.5, 0.75, 1])),)
    if "min_size" in features:
        rules["min_size"] = int(random.integers(1, 4))
    if "max_size" in features:
        rules["max_size"] = int(random.integers(3, 10))
    if "keep" in features:
        choices = sites if space in ("matrix", "candidates") else size
        rules["keep"] = tuple(random.permutation(choices)[: random.integers(1, 3)].tolist())[: rules["k"]]
    return Dataset(**data, attributes=tuple(attributes)), rules


@st.composite
def small_problems(draw, spaces=SPACES, features=FEATURES):
    """Problems that counting alone does not rule out. Some still have no answer."""
    space = draw(st.sampled_from(spaces))
    fitting = [feature for feature in features if space in spaces_for([feature])]
    chosen = draw(st.sets(st.sampled_from(fitting), max_size=3).filter(spaces_for)) if fitting else ()
    data, rules = problem_arguments(draw(st.integers(0, 2**32)), space, chosen)
    try:
        return Problem(data, **rules)
    except InfeasibleError:
        reject()
