"""The scikit-learn estimator."""

from collections.abc import Mapping, Sequence
from numbers import Integral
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
from fairload.library.frames import Data, order_warning
from fairload.model import Attribute, Dataset, InputError
from fairload.model.arrays import Floats, Ints, Labels
from fairload.solvers.prices import learn_prices

_ROWS_PER_BLOCK = 4096
_OWN_NAMES = ("n_clusters", "random_state", "n_jobs")  # scikit-learn's, for k, seed and threads


class FairLoadClustering(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """At most `n_clusters` clusters whose largest load is least, each with a fair share of every sensitive group.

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
        min_size: int | None = None,
        max_size: int | None = None,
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
        self.method = method
        self.epsilon = epsilon
        self.time_limit = time_limit
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Data, y: object = None, sample_weight: Data = None, sensitive_features: Data = None) -> Self:
        """Cluster the rows of X.

        Args:
            X: The coordinates.
            y: Is ignored.
            sample_weight: For each row, a number that multiplies its distance.
            sensitive_features: The rows' groups, with a column for each attribute.
        """
        points = validate_data(self, _unmasked(X), dtype=np.float64)
        _warn_of_order(X, sample_weight, sensitive_features)
        settings = {name: value for name, value in self.get_params().items() if name not in _OWN_NAMES}
        threads = None if self.n_jobs == -1 else self.n_jobs
        settings |= {"seed": self._seed(), "threads": threads, **_row_values(sample_weight, sensitive_features)}
        if hasattr(self, "feature_names_in_"):
            settings["features"] = list(self.feature_names_in_)
            points = pl.DataFrame(points, settings["features"], orient="row")
        _, problem, options = inputs.prepare(points, self.n_clusters, settings)
        if problem.data.weights is not None and not problem.data.weights.any():
            raise InputError("every sample weight is zero; give at least one above zero", "sample_weight")
        self.solution_ = solution = solvers.solve(problem, options)
        for warning in solution.warnings:
            inputs.log.warning(warning)
        self.labels_, self.cluster_centers_, self.loads_ = solution.labels.copy(), solution.centers, solution.loads
        self.max_load_, self.lower_bound_ = solution.max_load, solution.lower_bound
        self._prices = learn_prices(problem.model, solution.chosen)
        self._members, self._geometry = problem.quotas.members, problem.model.costs.space[0]
        return self

    def predict(self, X: Data, sample_weight: Data = None, sensitive_features: Data = None) -> Labels:
        """Place each row by the prices that the fit has learned, without regard to the other rows.

        Rows like those of the fit get loads and shares near those of the fit. No share or size bound is guaranteed,
        not even for the rows of the fit, a few of which may leave the cluster that `labels_` gives them.
        """
        check_is_fitted(self)
        points = validate_data(self, _unmasked(X), dtype=np.float64, reset=False)
        _warn_of_order(X, sample_weight, sensitive_features)
        data = inputs.read(points, _row_values(sample_weight, sensitive_features)).data
        weights = np.ones(len(points)) if data.weights is None else data.weights
        classes, labels = self._classes(data), np.empty(len(points), np.int32)
        for start in range(0, len(points), _ROWS_PER_BLOCK):
            rows = slice(start, start + _ROWS_PER_BLOCK)
            costs = weights[rows, None] * self._distances(points[rows])
            labels[rows] = (self._prices.weights * costs + self._prices.offsets[classes[rows]]).argmin(axis=1)
        return labels

    def _seed(self) -> int:
        state = self.random_state
        return int(state) if isinstance(state, Integral) else int(check_random_state(state).randint(2**31))

    def _distances(self, points: Floats) -> Floats:
        assert self.cluster_centers_ is not None
        return self._geometry.distances(points[:, None], self.cluster_centers_)

    def _classes(self, data: Dataset) -> Ints:
        """Each row's class, as the fit has numbered them."""
        fitted = list(dict.fromkeys(group.attribute for group in self.solution_.groups))
        given = {attribute.name: attribute for attribute in data.attributes}
        if len(given) != len(fitted):
            raise InputError(
                f"the fit had {len(fitted)} sensitive features, but there are {len(given)}; pass the same ones",
                "sensitive_features",
            )
        if not fitted:
            return np.zeros(data.size, np.int64)
        attributes = [given[name] for name in fitted] if set(given) == set(fitted) else data.attributes
        groups = np.column_stack([self._groups(*pair) for pair in zip(fitted, attributes, strict=True)])
        combinations, rows = np.unique(groups, axis=0, return_inverse=True)
        fits = np.asarray(self._members[combinations].all(axis=1))
        if not fits.any(axis=1).all():
            unseen = " and ".join(
                self.solution_.groups[index].name for index in combinations[fits.any(axis=1).argmin()]
            )
            raise InputError(f"no row of the fit was {unseen}, so there is no price; fit again", "sensitive_features")
        return np.asarray(fits.argmax(axis=1)[rows])

    def _groups(self, name: str, attribute: Attribute) -> Ints:
        own = {group.value: index for index, group in enumerate(self.solution_.groups) if group.attribute == name}
        known = list(own)
        found = [names.find(value, known, "group", "the fit", "sensitive_features") for value in attribute.values]
        return np.array([own[known[index]] for index in found])[attribute.codes]


def _unmasked(X: Data) -> Data:
    """scikit-learn drops a mask, but refuses NaN."""
    return np.ma.filled(X.astype(np.float64), np.nan) if np.ma.isMaskedArray(X) else X


def _warn_of_order(X: Data, sample_weight: Data, sensitive_features: Data) -> None:
    values = {"sample_weight": sample_weight, "sensitive_features": sensitive_features}
    for name, given in values.items():
        if warning := order_warning(given, name, X):
            inputs.log.warning(warning)


def _row_values(sample_weight: Data, sensitive_features: Data) -> dict[str, Any]:
    """A list is made an array, so that it is never taken for column names."""
    groups = (
        np.array(sensitive_features, object) if isinstance(sensitive_features, list | tuple) else sensitive_features
    )
    return {"weight": sample_weight, "group": groups}
