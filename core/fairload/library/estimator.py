"""The scikit-learn estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import polars as pl

try:
    from sklearn.base import BaseEstimator, ClusterMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "FairLoadClustering needs scikit-learn; install it with: pip install 'fairload[sklearn]'"
    ) from error

from fairload import solvers
from fairload.files import names
from fairload.library import inputs
from fairload.library.amounts import balances_of
from fairload.library.frames import Data, columns_of, order_warnings
from fairload.model import Attribute, Balance, Dataset, InputError, Problem
from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.balance import SIZE
from fairload.solvers.prices import learn_prices

_ROWS_PER_BLOCK = 4096
_SEED_LIMIT = 2**31  # what `randint` can draw on every platform
_OWN_NAMES = ("n_clusters", "random_state", "n_jobs")  # scikit-learn's, for k, seed and threads


class FairLoadClustering(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """At most `n_clusters` clusters whose largest load is least, each with a fair share of every
    sensitive group.

    A center's load is the sum of the distances to its rows.

    >>> FairLoadClustering(2).fit([[0], [1], [8], [9]], sensitive_features=list("abab")).max_load_
    1.0

    Args:
        n_clusters: The greatest number of centers.
        delta: A group with the overall share r gets (1 - delta) r to r / (1 - delta) of every
            cluster.
        shares: Bounds for single groups in place of those, such as {"sex=F": (0.4, 0.6)}.
        metric: "euclidean", "manhattan", or "haversine" for latitude and longitude.
        scale: With "standard", each feature is divided by its standard deviation in the fit.
        centers: "free" for anywhere, or "points" for at rows of the fit.
        keep: The numbers of rows that must be centers.
        min_size: The least size of a cluster that has rows.
        max_size: The greatest size of a cluster.
        balance: All clusters are open, and each holds its even part of one of the fit's
            `quantities`, or of "size": "revenue" for within 10%, or {"revenue": 0.05}.
        max_distance: No row is farther than this from its center.
        connected: Each cluster is one piece: by the fit's `adjacency`, or else by a triangulation
            of two features.
        max_moves: At most this much size leaves the fit's `current` clusters, such as 40 or "5%".
        objective: "max" minimises the largest load, and "total" the sum of all costs.
        speed: A row's cost is sample_weight × (distance / speed + service).
        service: The time spent at each row, the same for all.
        method: "auto" searches, "fpt" runs the paper's algorithm, and "exact" proves the optimum
            for centers at points.
        epsilon: The fit ends once it is proven within 1 + epsilon of the optimum.
        time_limit: Search for this many seconds. By default the search ends when it stops gaining.
        random_state: Without a time limit, the same whole number gives the same answer.
        n_jobs: The number of threads. By default, and with -1, one for each core.

    Attributes:
        labels_: Each row's cluster.
        cluster_centers_: The centers, in the units of the input.
        loads_: Each cluster's load.
        max_load_: The largest of them.
        lower_bound_: No answer has a lower largest load.
        total_load_: The sum of all costs.
        solution_: The whole `Solution`.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        delta: float = 0.2,
        shares: Mapping[str, tuple[float, float]] | None = None,
        metric: str = "euclidean",
        scale: str = "none",
        centers: str = "free",
        keep: Sequence[int] | None = None,
        min_size: float | None = None,
        max_size: float | None = None,
        balance: str | Sequence[str] | Mapping[str, float] | None = None,
        max_distance: float | None = None,
        connected: bool = False,
        max_moves: float | str | None = None,
        objective: str = "max",
        speed: float | None = None,
        service: float | None = None,
        method: str = "auto",
        epsilon: float | None = None,
        time_limit: float | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.delta = delta
        self.shares = shares
        self.metric = metric
        self.scale = scale
        self.centers = centers
        self.keep = keep
        self.min_size = min_size
        self.max_size = max_size
        self.balance = balance
        self.max_distance = max_distance
        self.connected = connected
        self.max_moves = max_moves
        self.objective = objective
        self.speed = speed
        self.service = service
        self.method = method
        self.epsilon = epsilon
        self.time_limit = time_limit
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self,
        X: Data,
        y: object = None,
        sample_weight: Data = None,
        sensitive_features: Data = None,
        *,
        size: Data = None,
        counts: Data = None,
        quantities: Data = None,
        adjacency: Data = None,
        current: Data = None,
        lock: Data = None,
    ) -> Self:
        """Cluster the rows of X.

        Args:
            X: The coordinates.
            y: Is ignored.
            sample_weight: For each row, a number that multiplies its distance.
            sensitive_features: The rows' groups, with a column for each attribute.
            size: How much each row counts in sizes and shares.
            counts: How much of each row's size is in each group, with a column for each.
            quantities: A frame or dict with the columns that `balance` names.
            adjacency: Which rows are neighbours, by their numbers, or as a sparse matrix.
            current: The name of each row's cluster today. `solution_.names` carries them on.
            lock: The name of the cluster that each row must be in, or None where it is free.
        """
        points = validate_data(self, _unmasked(X), dtype=np.float64)
        if not isinstance(self.service, Real | None):
            way_out = "give one number, or use fairload.solve for a time for each row"
            raise InputError(f"service is {names.quoted(self.service)}; {way_out}", "service")
        rows = self._row_values(X, sample_weight, sensitive_features, size, counts, quantities)
        settings = {
            name: value for name, value in self.get_params().items() if name not in _OWN_NAMES
        }
        threads = None if self.n_jobs == -1 else self.n_jobs
        settings |= {"seed": self._seed(), "threads": threads, **rows}
        settings |= {"adjacency": adjacency, "current": current, "lock": lock}
        for warning in order_warnings({"current": current, "lock": lock}, X):
            inputs.log.warning(warning)
        if hasattr(self, "feature_names_in_"):
            settings["features"] = list(self.feature_names_in_)
            points = pl.DataFrame(points, settings["features"], orient="row")
        reading, problem, options = inputs.prepare(points, self.n_clusters, settings)
        if problem.data.weights is not None and not problem.data.weights.any():
            raise InputError(
                "every sample weight is zero; give at least one above zero", "sample_weight"
            )
        self.solution_ = solution = solvers.solve(problem, options)
        for warning in reading.warnings + solution.warnings:
            inputs.log.warning(warning)
        self.labels_ = solution.labels.copy()
        self.cluster_centers_ = solution.centers
        self.loads_ = solution.loads
        self.max_load_ = solution.max_load
        self.lower_bound_ = solution.lower_bound
        self.total_load_ = solution.total_load
        self._attribute_groups = solution.groups[: len(solution.groups) - len(problem.data.counts)]
        self._amounts = replace(problem.quotas.amounts, values=np.empty((0, 0)))
        self._prices = learn_prices(problem.model, solution.chosen, solution.labels)
        self._members = problem.quotas.members
        self._geometry = problem.model.costs.space[0]
        return self

    def predict(
        self,
        X: Data,
        sample_weight: Data = None,
        sensitive_features: Data = None,
        *,
        size: Data = None,
        counts: Data = None,
        quantities: Data = None,
    ) -> Labels:
        """Place each row by the prices that the fit has learned, without regard to the other rows.

        Rows like those of the fit get loads and shares near those of the fit. No share or size
        bound is guaranteed, not even for the rows of the fit, a few of which may leave the cluster
        that `labels_` gives them. A row goes beyond `max_distance` only if no center is that near,
        and then to the nearest. Neighbours, current clusters and locks play no part.
        """
        check_is_fitted(self)
        points = validate_data(self, _unmasked(X), dtype=np.float64, reset=False)
        given = self._row_values(X, sample_weight, sensitive_features, size, counts, quantities)
        data = inputs.read(points, given).data
        weights = np.ones(len(points)) if data.weights is None else data.weights
        classes = self._classes(data)
        labels = np.empty(len(points), np.int32)
        amounts = self._amounts_in(data)
        offsets = self._prices.offsets.reshape(amounts.shape[1], -1, len(self.loads_))
        reach = np.inf if self.max_distance is None else self.max_distance
        for start in range(0, len(points), _ROWS_PER_BLOCK):
            rows = slice(start, start + _ROWS_PER_BLOCK)
            distances = self._distances(points[rows])
            costs = weights[rows, None] * (distances / (self.speed or 1) + (self.service or 0))
            priced = self._prices.weights * costs
            priced += np.einsum("pq,qpc->pc", amounts[rows], offsets[:, classes[rows]])
            priced[distances > np.maximum(reach, distances.min(axis=1, keepdims=True))] = np.inf
            labels[rows] = priced.argmin(axis=1)
        return labels

    def _row_values(
        self,
        X: Data,
        weight: Data,
        groups: Data,
        size: Data,
        counts: Data,
        quantities: Data,
    ) -> dict[str, Any]:
        """The keywords of `fairload.solve` that have a value for each row."""
        given = {"sample_weight": weight, "sensitive_features": groups, "size": size}
        for warning in order_warnings(given | {"counts": counts, "quantities": quantities}, X):
            inputs.log.warning(warning)
        # A list is made an array, so that it is never taken for column names.
        groups = np.array(groups, object) if isinstance(groups, list | tuple) else groups
        amounts = {"size": size, "counts": counts, "balance": _balances(self.balance, quantities)}
        return {"weight": weight, "group": groups, **amounts}

    def _amounts_in(self, data: Dataset) -> Floats:
        """Rows × (1 for the point, and then each quantity in the units of the fit)."""
        balance = tuple(map(Balance, data.quantities))
        own = Problem(data, 1, balance=balance, solvable=False).quotas.amounts
        fitted = self._amounts
        if own.names.keys() != fitted.names.keys():
            had, has = (names.listing(list(one.names)) or "none" for one in (fitted, own))
            fact = f"the fit's rows had the amounts {had}, but these have {has}"
            raise InputError(f"{fact}; pass the same size, counts and quantities", "size")
        amounts = np.ones((data.size, 1 + len(fitted)))
        for name, index in fitted.names.items():
            column = own.names[name]
            amounts[:, 1 + index] = own.values[:, column] * own.units[column] / fitted.units[index]
        return amounts

    def _seed(self) -> int:
        if isinstance(self.random_state, Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(_SEED_LIMIT))

    def _distances(self, points: Floats) -> Floats:
        assert self.cluster_centers_ is not None
        return self._geometry.distances(points[:, None], self.cluster_centers_)

    def _classes(self, data: Dataset) -> Ints:
        """Each row's class, as the fit has numbered them."""
        fitted = list(dict.fromkeys(group.attribute for group in self._attribute_groups))
        given = {attribute.name: attribute for attribute in data.attributes}
        if len(given) != len(fitted):
            raise InputError(
                f"the fit had {len(fitted)} sensitive features, but there are {len(given)}; pass "
                "the same ones",
                "sensitive_features",
            )
        if not fitted:
            return np.zeros(data.size, np.int64)
        by_name = set(given) == set(fitted)
        attributes = [given[name] for name in fitted] if by_name else data.attributes
        groups = np.column_stack(list(map(self._groups, fitted, attributes)))
        combinations, rows = np.unique(groups, axis=0, return_inverse=True)
        fits = np.asarray(self._members[combinations].all(axis=1))
        if not fits.any(axis=1).all():
            first = combinations[fits.any(axis=1).argmin()]
            unseen = " and ".join(self.solution_.groups[index].name for index in first)
            raise InputError(
                f"no row of the fit was {unseen}, so there is no price; fit again",
                "sensitive_features",
            )
        return np.asarray(fits.argmax(axis=1)[rows])

    def _groups(self, name: str, attribute: Attribute) -> Ints:
        groups = enumerate(self._attribute_groups)
        own = {group.value: index for index, group in groups if group.attribute == name}
        known = list(own)
        found = [
            names.find(value, known, "group", "the fit", "sensitive_features")
            for value in attribute.values
        ]
        return np.array([own[known[index]] for index in found])[attribute.codes]


def _unmasked(X: Data) -> Data:
    """scikit-learn drops a mask, but refuses NaN."""
    return np.ma.filled(X.astype(np.float64), np.nan) if np.ma.isMaskedArray(X) else X


def _balances(given: Any, quantities: Data) -> dict[str, Any]:
    """The parameter `balance` with the values of its columns, as `fairload.solve` takes it."""
    columns = [] if quantities is None else columns_of(quantities, "quantities", "x{}")
    known = [cells.name for cells in columns]
    found: dict[str, Any] = {}
    for balance, values in balances_of(given, known):
        if values is not None or balance.column in found:
            way_out = "name each column once, and pass the values to fit as quantities"
            raise InputError(f"balance is {names.quoted(given)}; {way_out}", "balance")
        if balance.column == SIZE:
            found[SIZE] = balance.tolerance
        elif not known:
            fact = f"balance names {balance.column!r}, but there are no quantities"
            raise InputError(f"{fact}; pass a frame or dict with that column", "quantities")
        else:
            cells = columns[names.find(balance.column, known, "column", "quantities", "balance")]
            found[balance.column] = cells, balance.tolerance
    if known and found.keys() <= {SIZE}:
        fact = f"quantities has {names.listing(known)}, but balance names none of them"
        raise InputError(f"{fact}; set balance, or leave them out", "quantities")
    return found
