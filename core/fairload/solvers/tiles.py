"""Points laid out for the kernels: in tiles of equal width, each of one class."""

from dataclasses import dataclass

import numpy as np

from fairload.model import Quotas
from fairload.model.arrays import Floats, Ints, Labels, Singles
from fairload.solvers.kernels.geometry import ROUND_DOWN, TINY

_WIDTHS, _LEAST_WIDTH = (256, 128), 64  # lanes; wider tiles spend less time between loops
_SPARE = 0.08  # the part of the lanes that a wide tile may leave unused
NEARLY_ALL = 1.5  # a sample that leaves out less than a third of the points saves too little


@dataclass(frozen=True, eq=False)
class Tiles:
    """All points, or a sample in which each stands for `masses` of them.

    Spare lanes repeat a point with mass 0.
    """

    rows: Ints  # tiles × lanes: the index of the point
    masses: Singles  # tiles × lanes
    classes: Labels  # for each tile
    amounts: Singles  # tiles × quantities × lanes
    size: int  # points without the spare lanes
    mass: int  # points that they stand for

    @classmethod
    def of(
        cls, quotas: Quotas, members: list[Ints], masses: list[Floats] | None = None, width: int = 0
    ) -> "Tiles":
        """Tiles of the points that `members` lists for each class."""
        sizes = np.array([len(points) for points in members])
        width = width or next(
            (w for w in _WIDTHS if (-sizes % w).sum() < _SPARE * sizes.sum()), _LEAST_WIDTH
        )
        tile_counts = -(-sizes // width)
        rows = np.empty(tile_counts.sum() * width, np.int64)
        lane_masses = np.zeros(len(rows), np.float32)
        start = 0
        for kind, points in enumerate(members):
            end, tile_end = start + len(points), start + tile_counts[kind] * width
            rows[start:end], rows[end:tile_end] = points, points[0]
            lane_masses[start:end] = 1 if masses is None else masses[kind]
            start = tile_end
        classes = np.repeat(np.arange(len(members), dtype=np.int32), tile_counts)
        mass = int(sizes.sum()) if masses is None else round(sum(part.sum() for part in masses))
        rows, laid = rows.reshape(-1, width), lane_masses.reshape(-1, width)
        amounts = np.empty((len(rows), len(quotas.amounts), width), np.float32)
        for index, column in enumerate(quotas.amounts.values.T):
            amounts[:, index] = column[rows]
        if masses is not None:
            _match_totals(amounts, laid, classes, quotas)
        return cls(rows, laid, classes, amounts, int(sizes.sum()), mass)

    @classmethod
    def whole(cls, quotas: Quotas) -> "Tiles":
        members = np.split(quotas.points_by_class(), np.cumsum(quotas.class_sizes)[:-1])
        return cls.of(quotas, members)

    @property
    def complete(self) -> bool:
        return self.size == self.mass

    def some(self, part: slice) -> "Tiles":
        """A run of these tiles. `size` and `mass` stay those of all."""
        own = self.rows[part], self.masses[part], self.classes[part], self.amounts[part]
        return Tiles(*own, self.size, self.mass)

    def lay(self, values: Floats) -> Singles:
        """Values with a row for each lane, as tiles × columns × lanes."""
        by_tile = values.reshape(-1, self.rows.shape[1], values.shape[1])
        return np.ascontiguousarray(by_tile.swapaxes(1, 2), np.float32)

    def lay_costs(self, costs: Floats, forbidden: float) -> Singles:
        """`lay` for costs. They are rounded down and capped at `forbidden`, so bounds hold."""
        return self.lay(np.where(costs > TINY, np.minimum(costs * ROUND_DOWN, forbidden), 0.0))


class Sampler:
    """Draws samples that hold each class's exact mass, and favour points that cost much."""

    def __init__(self, quotas: Quotas, whole: Tiles, costs: Singles, forbidden: float) -> None:
        """`costs` are those of all points to a few rough centers."""
        real, least = whole.masses > 0, costs[:, 0].copy()
        regions = np.zeros(whole.rows.shape, np.int8)
        for center in range(1, costs.shape[1]):
            np.putmask(regions, costs[:, center] < least, center)
            np.minimum(least, costs[:, center], out=least)
        np.minimum(least, least.max(where=least < forbidden / 2, initial=0), out=least)
        self.quotas, self.whole = quotas, whole
        self._members, self._chances = [], []
        class_starts = np.flatnonzero(np.diff(whole.classes)) + 1
        for span in np.split(np.arange(len(whole.classes)), class_starts):
            tiles = slice(span[0], span[-1] + 1)
            # Evenly spaced draws along this order give every region its due.
            order = np.argsort(regions[tiles][real[tiles]], kind="stable")
            self._members.append(whole.rows[tiles][real[tiles]][order])
            own = least[tiles][real[tiles]][order]
            self._chances.append(np.cumsum(own + (own.mean() or 1), dtype=np.float64))

    def draw(self, size: int, random: np.random.Generator) -> Tiles:
        """About `size` points, or all of them if that is not many more."""
        if NEARLY_ALL * size >= self.whole.size:
            return self.whole
        members, masses = [], []
        for points, chances in zip(self._members, self._chances, strict=True):
            count = max(size * len(points) // self.whole.size, _LEAST_WIDTH)
            count += -count % _LEAST_WIDTH
            if count >= len(points):
                members.append(points)
                masses.append(np.ones(len(points)))
                continue
            marks = (np.arange(count) + random.random()) * (chances[-1] / count)
            drawn, repeats = np.unique(np.searchsorted(chances[:-1], marks), return_counts=True)
            mass = repeats / (chances[drawn] - np.where(drawn > 0, chances[drawn - 1], 0))
            members.append(points[drawn])
            masses.append(mass * (len(points) / mass.sum()))
        return Tiles.of(self.quotas, members, masses)


def _match_totals(amounts: Singles, masses: Singles, classes: Labels, quotas: Quotas) -> None:
    """Scale a sample's amounts to the true totals, or a tight rule might be out of its reach."""
    wanted = quotas.grand_totals.reshape(-1, quotas.class_count)[1:]
    for index, totals in enumerate(wanted):
        drawn = np.bincount(classes, (amounts[:, index] * masses).sum(axis=1))
        factors = np.divide(totals, drawn, out=np.ones(len(drawn)), where=drawn > 0)
        amounts[:, index] *= factors[classes, None]
