"""Hypothesis strategies for problems small enough for brute force."""

from types import SimpleNamespace

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st

from fairload.model import Attribute, Balance, Dataset, InfeasibleError, Problem, Share
from tests.brute_force import site_distances

SPACES = ("free", "points", "candidates", "matrix")
PLANNING = (
    *("sizes", "counts", "capacity", "balance"),
    *("service", "speed", "staff", "max_distance", "total"),
)
FEATURES = (
    *("weights", "manhattan", "haversine", "scale", "missing"),
    *("two_attributes", "shares", "min_size", "max_size", "keep"),
)
ZONES = ("connected", "current", "max_moves", "lock")
_NEED_COORDINATES = {"manhattan", "haversine", "scale"}
_EXCLUSIVE = {"manhattan", "haversine"}, {"scale", "haversine"}


def spaces_for(features):
    """The spaces in which all of these features take effect. Some sets of features have none."""
    features = set(features)
    if any(pair <= features for pair in _EXCLUSIVE):
        return ()
    coordinates = () if "missing" in features else ("free", "points", "candidates")
    if features & {"capacity", "staff"} and "keep" not in features:  # a free center has neither
        coordinates = coordinates[1:]
    return coordinates + (() if features & _NEED_COORDINATES else ("matrix",))


def problem_arguments(seed, space, features=(), size=None):
    """A data set and the other arguments of Problem.

    A coarse grid makes ties and repeated points common.
    """
    assert space in spaces_for(features), "a feature would be dropped"
    random = np.random.default_rng(seed)
    size, sites = size or int(random.integers(1, 9)), int(random.integers(1, 6))
    grid = random.choice([3, 10, 1000])
    width = 2 if "haversine" in features else random.integers(1, 4)
    rules = {
        "k": int(random.integers(1, 5)),
        "delta": float(random.choice([0, 0.2, 0.5, 0.5, 0.8])),
    }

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
        data = {
            "points": places(size),
            "candidates": places(sites) if space == "candidates" else None,
        }
        rules["centers"], rules["scale"] = space, "standard" if "scale" in features else "none"
        rules["metric"] = next(
            (name for name in ("haversine", "manhattan") if name in features), "euclidean"
        )
    attributes = [
        Attribute.from_values(name, random.permutation(size) % random.choice([1, 2, 2, 2, 3, 4]))
        for name in ("kind", "band")[: 1 + ("two_attributes" in features)]
    ]
    if "weights" in features:
        data["weights"] = random.choice([0, 0.5, 1, 3, 20], size)
    if "shares" in features:
        rules["shares"] = (
            Share("kind", "0", random.choice([0, 0.25, 1 / 3]), random.choice([0.5, 0.75, 1])),
        )
    if "min_size" in features:
        rules["min_size"] = int(random.integers(1, 4))
    if "max_size" in features:
        rules["max_size"] = int(random.integers(3, 10))
    has_candidates = space in ("matrix", "candidates")
    site_count = sites if has_candidates else size
    if "keep" in features:
        kept = random.permutation(site_count)[: random.integers(1, 3)]
        rules["keep"] = tuple(kept[: rules["k"]].tolist())
    _add_planning(data, rules, features, size, site_count, random)
    _add_zones(data, rules, features, size, sites if has_candidates else 0, random)
    return Dataset(**data, attributes=tuple(attributes)), rules


def _add_zones(data, rules, features, size, sites, random):
    """Names are those of sites if there are any. Now and then one is of a site that has closed."""
    if not set(ZONES) & set(features):
        return
    names = [f"s{site}" for site in range(sites or random.integers(1, 5))]
    data["candidate_names"] = names[:sites]
    if "connected" in features:  # a tree, and a few pairs more
        order = random.permutation(size)
        tree = [(order[j], order[random.integers(max(j - 3, 0), j)]) for j in range(1, size)]
        more = random.integers(0, size, (random.integers(0, size), 2)).tolist()
        data["neighbours"], rules["connected"] = np.array(tree + more, int).reshape(-1, 2), True
    if {"current", "max_moves"} & set(features):
        others = ["", "closed"] if random.random() < 0.3 else []
        today = [names[0], *random.choice(names[: rules["k"] + 1] + others, size - 1)]
        data["current"] = Attribute.from_values("today", today)
    if "max_moves" in features:
        rules["max_moves"] = [0, 1, 1, 2, 3, 0.3, "40%", "70%"][random.integers(8)]
    if "lock" in features:
        locks = np.where(random.random(size) < 0.3, random.choice(names, size), "")
        data["locks"] = Attribute.from_values("lock", [names[-1], *locks[1:]])


def _add_planning(data, rules, features, size, sites, random):
    step = random.choice([1, 1, 0.1]) if {"sizes", "counts"} & set(features) else 1
    sizes = np.ones(size)
    if "sizes" in features or "counts" in features:
        sizes = np.append(2, random.choice([0, 1, 1, 2, 3, 5], size - 1))
        rules |= {
            name: round(rules[name] * 2 * step, 1)
            for name in ("min_size", "max_size")
            if name in rules
        }
        rules["delta"] = max(rules["delta"], random.choice([0.2, 0.5, 0.8]))
    if "sizes" in features:
        data["sizes"] = np.round(sizes * step, 1)
    if "counts" in features:
        young = random.integers(0, sizes + 1)
        part = step if step == 1 or "sizes" in features else 0.25
        data["counts"] = {"young": np.round(young * part, 2)}
        if "sizes" not in features:
            data["counts"]["old"] = (sizes - young) * part
    if "capacity" in features:
        parts = random.choice([0.2, 0.4, 0.6, 0.8, np.inf], sites)
        data["capacities"] = np.round(np.ceil(sizes.sum() * parts) * step, 1)
    if "balance" in features:
        data["quantities"] = {"sales": np.append(3, random.choice([0, 1, 2, 2.5, 4], size - 1))}
        choices = [Balance("sales", 0.3), Balance("sales", 0.6), Balance("size", 0.5)]
        if not set(features) & {"sizes", "counts", "staff"}:
            choices.append(Balance("size", 0))
        rules["balance"] = (random.choice(choices),)
    if "service" in features and random.random() < 0.5:
        data["service_times"] = np.append(1, random.choice([0, 1, 4.5], size - 1))
    elif "service" in features:
        rules["service"] = 2
    if "speed" in features:
        rules["speed"] = float(random.choice([0.5, 3]))
    if "staff" in features:
        data["staff"] = random.choice([0.5, 1, 2, 3], sites)
    if "max_distance" in features:
        metric, scale = rules.get("metric", "euclidean"), rules.get("scale", "none")
        spans = site_distances(SimpleNamespace(data=Dataset(**data), metric=metric, scale=scale))
        part = random.choice([0.5, 0.7, 0.9])
        reach = np.quantile(spans[np.isfinite(spans)], part, method="lower")
        rules["max_distance"] = float(reach if "distances" in data else reach * 1.001)
    if "total" in features:
        rules["objective"] = "total"


@st.composite
def small_problems(draw, spaces=SPACES, features=FEATURES, most=3):
    """Problems that counting alone does not rule out. Some still have no answer."""
    space = draw(st.sampled_from(spaces))
    fitting = [feature for feature in features if space in spaces_for([feature, "keep"])]
    chosen = ()
    if fitting:
        sets = st.sets(st.sampled_from(fitting), max_size=most)
        chosen = draw(sets.filter(lambda some: space in spaces_for(some)))
    data, rules = problem_arguments(draw(st.integers(0, 2**32)), space, chosen)
    try:
        return Problem(data, **rules)
    except InfeasibleError:
        reject()
