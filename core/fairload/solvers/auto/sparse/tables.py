"""Lays out the tables that the kernels of the sparse search work on."""

import numpy as np

from fairload.model.centers import NO_SITE
from fairload.solvers.auto.sparse.instance import Instance, Items
from fairload.solvers.kernels import sparse_chains
from fairload.solvers.kernels import sparse_state as at
from fairload.solvers.kernels.sparse_chains import Chains
from fairload.solvers.kernels.sparse_moves import FAR
from fairload.solvers.kernels.sparse_state import NOBODY, Indices, State

_JOURNAL_CLUSTERS = 40  # a trial may move as many points as so many mean clusters hold


def empty_state(instance: Instance, items: Items, k: int, labels: Indices, near: Indices) -> State:
    """The state with its lists of members, but without centers, sums or prices."""
    model, rows, width = instance.model, k + 1 + at.MOST_SAVES, items.places.shape[1]
    alike = not model.listed or (model.quotas.uniform and model.sites.staff is None)
    sites = np.array([NO_SITE]) if alike else np.arange(model.site_count)
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels, minlength=k)
    links = np.full((len(items), 2), NOBODY, np.int32)
    together = labels[order[1:]] == labels[order[:-1]]
    earlier, later = order[:-1][together], order[1:][together]
    links[earlier, 0], links[later, 1] = later, earlier
    marks = np.zeros((k, at.MARKS), np.int32)
    firsts = order[np.minimum(np.cumsum(sizes) - sizes, len(items) - 1)]
    marks[:, at.FIRST], marks[:, at.SIZE] = np.where(sizes > 0, firsts, NOBODY), sizes
    return State(
        places=items.places,
        terms=items.terms.copy(),
        coefficients=items.coefficients,
        matrix=instance.matrix,
        site_places=instance.site_places,
        site_floors=np.zeros((len(sites), len(instance.rules))),
        site_factors=1 / model.costs.divisors(sites),
        near_sites=items.near_sites,
        owners=np.full(model.site_count * model.listed, NOBODY, np.int32),
        labels=labels,
        links=links,
        near=near,
        positions=np.zeros((rows, width)),
        clusters=np.zeros((rows, at.CLUSTER_COLUMNS)),
        rules=np.zeros((rows, at.RULE_ROWS, len(instance.rules))),
        marks=marks,
        queue=np.zeros(k, np.int32),
        saved=np.zeros(at.MOST_SAVES, np.int32),
        journal=np.zeros((_JOURNAL_CLUSTERS * (len(items) // k + 1), 2), np.int32),
        scratch=np.zeros((2, width)),
        middle=instance.middle,
        controls=np.ones(at.CONTROLS),
        counters=np.zeros(at.COUNTERS, np.int64),
        norm=instance.norm,
        curvature=instance.curvature,
        reach=instance.reach,
    )


def chains_for(state: State) -> Chains:
    """Room for the search for chains, with the points that list each cluster now."""
    count = len(state.marks)
    nodes = sparse_chains.NODES_PER_CLUSTER * count + 2
    listed = state.near.ravel().astype(np.min_scalar_type(count))  # short keys sort by radix
    return Chains(
        starts=np.append(0, np.cumsum(np.bincount(listed, minlength=count))),
        listers=(np.argsort(listed, kind="stable") // state.near.shape[1]).astype(np.int32),
        nodes=np.zeros((nodes, sparse_chains.NODE_COLUMNS), np.int32),
        values=np.zeros((nodes, 2)),
        frontier=np.zeros(nodes, np.int32),
        counters=np.zeros(sparse_chains.COUNTERS, np.int64),
        cap=FAR,
        most_rise=0.0,
        most_nodes=0,
        most_chains=0,
    )
