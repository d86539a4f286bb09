"""How `count_neighbors` counts the pairs between two sets of points, for many radii at once."""

from dataclasses import dataclass

import numpy as np

from ._arrays import Ids, Reals
from ._core import Gauge, Tree

_SAMPLE = 32


@dataclass
class Join:
    """`points` against `tree`, which holds the rows of `data`. All radii are in ascending order."""

    gauge: Gauge
    points: Reals
    tree: Tree
    data: Reals
    # No pair is further apart.
    diameter: float

    def counts(self, radii: Reals) -> Ids:
        """The number of pairs within each radius.

        A ball is counted in about the time that it takes to walk its edge, but once for each radius.
        Listing its pairs takes longer, but serves every smaller radius too. So the small radii are
        listed, and the large ones counted.
        """
        whole = np.full((radii >= self.diameter).sum(), len(self.points) * len(self.data))
        radii, listed = radii[radii < self.diameter], 0
        if len(radii) > 1 and len(self.points) > 0:
            sample = self._sample()
            hits = np.array([self._count(sample, radius) / len(sample) for radius in radii])
            # In units of the time for one listed pair.
            counting = 20 + 2 * hits ** (1 - 1 / self.data.shape[1])
            costs = np.append(0, 20 + hits) + np.append(np.cumsum(counting[::-1])[::-1], 0)
            listed = int(costs.argmin())
        small = np.cumsum(self._listed(radii[:listed], None, None))
        return np.array(
            [*small, *(self._count(self.points, radius) for radius in radii[listed:]), *whole], dtype=np.int64
        )

    def shells(self, radii: Reals, own: Reals | None, other: Reals | None) -> Reals:
        """The weight of the pairs within each radius, and not within the one before."""
        listed = int((radii < self.diameter).sum())
        shells = np.zeros(len(radii))
        shells[:listed] = self._listed(radii[:listed], own, other)
        if listed < len(radii):
            total = (len(self.points) if own is None else own.sum()) * (
                len(self.data) if other is None else other.sum()
            )
            shells[listed] = total - shells.sum()
        return shells

    def _sample(self) -> Reals:
        return self.points[:: len(self.points) // _SAMPLE + 1].copy()

    def _count(self, points: Reals, radius: float) -> int:
        return int(self.tree.count_within_batch(self.gauge, points, np.array([radius]), 1).sum())

    def _listed(self, radii: Reals, own: Reals | None, other: Reals | None) -> list[float]:
        if len(radii) == 0:
            return []
        weights = (
            np.ones(len(self.points)) if own is None else own,
            np.ones(len(self.data)) if other is None else other,
        )
        return self.tree.histogram(self.gauge, self.points, self.data, radii.tolist(), weights)
