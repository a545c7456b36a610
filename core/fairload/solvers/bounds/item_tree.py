"""Cells as the kernels take them."""

import numpy as np

from fairload.model.arrays import Floats
from fairload.solvers.bounds.cells import Cells
from fairload.solvers.kernels.lagrangian import SOFT_ROWS
from fairload.solvers.kernels.nearby import (
    END,
    FIRST,
    LEAST,
    LIGHTEST,
    LISTED_ROWS,
    MOST,
    SCRATCH_ROWS,
    WIDER,
    ItemTree,
)


def item_tree(cells: Cells, norm: int, unit: float) -> ItemTree:
    """The tree of these cells, with costs in this unit."""
    size, nodes, weights = len(cells.means), cells.nodes, cells.weights / unit
    extents, radii = WIDER * cells.extents, WIDER * cells.radii
    low, high = cells.means - extents, cells.means + extents
    densities = cells.holdings / np.maximum(weights, LIGHTEST)

    def ranges(least: Floats, most: Floats) -> Floats:
        """Nodes × 2 × columns. `reduceat` also reduces from each node's end to the next start."""
        edges = nodes[:, [FIRST, END]].ravel()
        ends = [
            reduce.reduceat(np.vstack([values, values[:1]]), edges)[::2]
            for reduce, values in ((np.minimum, least), (np.maximum, most))
        ]
        return np.ascontiguousarray(np.stack(ends, axis=1))

    return ItemTree(
        coordinates=np.ascontiguousarray(cells.means.T),
        extents=np.ascontiguousarray(extents.T),
        terms=np.stack([weights, radii, cells.spreads / unit]),
        holdings=np.ascontiguousarray(cells.holdings),
        nodes=nodes,
        corners=ranges(np.nextafter(low, -np.inf), np.nextafter(high, np.inf)),
        densities=ranges(densities[LEAST].T, densities[MOST].T),
        top_duals=np.empty(len(nodes)),
        typical=np.empty(1),
        scratch=np.empty((SCRATCH_ROWS, size)),
        runs=np.empty((len(nodes), 2), np.int64),
        items=np.empty(size, np.int64),
        listed=np.empty((LISTED_ROWS, size)),
        soft=np.empty((SOFT_ROWS, size)),
        held=np.empty(cells.items.holdings.shape),
        starts=np.zeros(len(cells.items.starts), np.int64),
        limits=np.empty(cells.items.rules.matrix.shape[1] + 1),
        work=np.zeros(1, np.int64),
        norm=norm,
    )
